"""What a crowded run costs beside an earlier installation, and what a run ten times as long costs.

    python experiments/benchmarks/deconvolution_speed.py DATA_FOLDER [--peer PYTHON] [--rounds 3]

The first is the whole command `eimix analyze` on tissue.D, with the dataset massbank-library. The two
installations take turns. Each trial starts with an empty cache and analyses solvents.CDF first, so that the
kernels are compiled and the library is cached, but nothing is known of the run that is timed. Times by the
clock mean something only on an idle machine. The second is the deconvolution of petrol.cdf, without reading
and compiling.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np
from _data import add_data_argument

import eimix
from eimix.cli import print_table
from eimix.output import cache_folder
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


def seconds_to_analyze(python, first_run, run):
    """The processor time, and the time by the clock, of the second of two analyses."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(cache_folder() / "datasets", Path(folder, "datasets"))
        for each in (first_run, run):
            command = [python, "-m", "eimix", "analyze", each, "--library", "massbank-library"]
            before = os.times()
            subprocess.run(
                [*command, "--out", Path(folder, each.stem)],
                check=True,
                capture_output=True,
                env=os.environ | {"EIMIX_CACHE_DIR": folder},
            )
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
    runs = [arguments.data.file(each) for each in ("runs/solvents.CDF", "known-runs/tissue.D")]
    trials = [[seconds_to_analyze(each, *runs) for each in pythons.values()] for _ in range(arguments.rounds)]
    times = np.median(trials, axis=0)
    rows = [
        {"version": version, "cpu_s": round(cpu, 1), "clock_s": round(clock, 1)}
        for version, (cpu, clock) in zip(pythons, times.tolist(), strict=True)
    ]
    print_table(eimix.Table.of(rows))
    petrol = read_run(arguments.data.file("runs/petrol.cdf"))
    deconvolve(petrol)
    # Ten short runs are timed against the long one, since a single second is at the mercy of the machine.
    tenfold = (
        seconds_to_deconvolve(repeated(petrol, 10)) / mean(seconds_to_deconvolve(petrol) for _ in range(10))
        for _ in range(arguments.rounds)
    )
    targets = [("ten times the run, over once", median(tenfold), MOST_TENFOLD)]
    if arguments.peer:
        cpu, clock = times[0] / times[1]
        targets.append(("processor time, over the peer's", cpu, MOST_OF_PEERS_CPU))
        targets.append(("time by the clock, over the peer's", clock, MOST_OF_PEERS_CLOCK))
    for name, ratio, most in targets:
        print(f"{name}: {ratio:.2f}; the target of {most} is {'met' if ratio <= most else 'MISSED'}")


if __name__ == "__main__":
    main()
