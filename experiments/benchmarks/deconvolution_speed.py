"""What a crowded run costs beside an earlier installation, and what a run ten times as long costs.

    python experiments/benchmarks/deconvolution_speed.py DATA_FOLDER [--peer PYTHON] [--rounds 3]

The first is the whole command `eimix analyze` on tissue.D, with the dataset massbank-library. The two
installations take turns, after a short run that compiles their kernels. Times by the clock mean something
only on an idle machine. The second is the deconvolution of petrol.cdf, without reading and compiling.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import numpy as np
from _data import add_data_argument

import eimix
from eimix.cli import print_table
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.runs import Run, read_run

MOST_OF_PEERS_CPU, MOST_OF_PEERS_CLOCK, MOST_TENFOLD = 0.4, 0.3, 11


def repeated(run, copies):
    length = np.ptp(run.times) + run.times[1] - run.times[0]
    times = (length * np.arange(copies)[:, None] + run.times).ravel()
    points = (np.tile(each, copies) for each in (np.diff(run.offsets), run.mz, run.intensity))
    return Run.of_points(times, *points)


def seconds_to_deconvolve(run):
    start = time.process_time()
    deconvolve(run)
    return time.process_time() - start


def seconds_to_analyze(python, run):
    """The processor time, and the time by the clock."""
    with tempfile.TemporaryDirectory() as folder:
        command = [python, "-m", "eimix", "analyze", run, "--library", "massbank-library", "--out", folder]
        before = os.times()
        subprocess.run(command, check=True, capture_output=True)
        after = os.times()
    spent = after.children_user + after.children_system - before.children_user - before.children_system
    return spent, after.elapsed - before.elapsed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_argument(parser)
    parser.add_argument("--peer", help="a Python with commit 7a8829d")
    parser.add_argument("--rounds", type=int, default=3, help="the trials whose median is taken")
    arguments = parser.parse_args()
    pythons = {"this": sys.executable} | ({"peer": arguments.peer} if arguments.peer else {})
    for python in pythons.values():
        seconds_to_analyze(python, arguments.data.file("runs/solvents.CDF"))
    tissue = arguments.data.file("known-runs/tissue.D")
    trials = [
        [seconds_to_analyze(each, tissue) for each in pythons.values()] for _ in range(arguments.rounds)
    ]
    times = np.median(trials, axis=0)
    rows = [
        {"version": version, "cpu_s": round(cpu, 1), "clock_s": round(clock, 1)}
        for version, (cpu, clock) in zip(pythons, times.tolist(), strict=True)
    ]
    print_table(eimix.Table.of(rows))
    petrol = read_run(arguments.data.file("runs/petrol.cdf"))
    _, *once, tenfold, last = (seconds_to_deconvolve(repeated(petrol, n)) for n in (1, 1, 1, 10, 1))
    targets = [("ten times the run, over once", tenfold / median([*once, last]), MOST_TENFOLD)]
    if arguments.peer:
        cpu, clock = times[0] / times[1]
        targets.append(("processor time, over the peer's", cpu, MOST_OF_PEERS_CPU))
        targets.append(("time by the clock, over the peer's", clock, MOST_OF_PEERS_CLOCK))
    for name, ratio, most in targets:
        print(f"{name}: {ratio:.2f}; the target of {most} is {'met' if ratio <= most else 'MISSED'}")


if __name__ == "__main__":
    main()
