"""`eimix analyze` on petrol.cdf against 7,298 compounds, and on that run repeated ten times.

    python experiments/benchmarks/runs.py DATA_FOLDER

Each figure is of a whole command, from the interpreter's start to the written report. The first command
compiles the kernels, as happens once after installing; the targets apply to the others. Needs a Unix system.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _data import add_data_argument
from scipy.io import netcdf_file

import eimix
from eimix.cli import print_table
from eimix_plugins.runs import read_run

MOST_SECONDS, MOST_MEGABYTES, MOST_RATIO = 15, 1000, 12


def write_repeated(run, times, path):
    seconds, counts = 60 * run.times, np.tile(np.diff(run.offsets), times)
    length = np.ptp(seconds) + seconds[1] - seconds[0]
    with netcdf_file(path, "w") as file:
        file.createDimension("scans", len(counts))
        file.createDimension("points", counts.sum())
        for name, kind, dimension, values in (
            ("scan_acquisition_time", "d", "scans", (length * np.arange(times)[:, None] + seconds).ravel()),
            ("point_count", "i", "scans", counts),
            ("mass_values", "f", "points", np.tile(run.mz, times)),
            ("intensity_values", "f", "points", np.tile(run.intensity, times)),
        ):
            file.createVariable(name, kind, [dimension])[:] = values


def cost_of_analyzing(arguments, environment=None):
    """The times and the peak memory of `eimix analyze` in a process of its own."""
    command = [sys.executable, "-m", "eimix", "analyze", *arguments]
    start = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages)
    return {
        "wall_s": round(time.perf_counter() - start, 1),
        "cpu_s": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mb": round(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)),
    }


def measure(label, run, library, out):
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "EIMIX_CACHE_DIR"), str(out.with_name("cache")))
    cost = cost_of_analyzing([run, "--library", library, "--out", out], os.environ | caches)
    return {
        "run": label,
        "components": len((out / "components.csv").read_text(encoding="utf-8").splitlines()) - 1,
        **cost,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_argument(parser)
    data = parser.parse_args().data
    petrol = data.file("runs/petrol.cdf")
    with tempfile.TemporaryDirectory() as folder:
        library = data.library_file("ei-replicates", Path(folder))
        out, long = Path(folder, "out"), Path(folder, "long.cdf")
        write_repeated(read_run(petrol), 10, long)
        runs = {"petrol.cdf, first time": petrol, "petrol.cdf": petrol, "ten times as long": long}
        first, once, tenfold = (measure(label, run, library, out) for label, run in runs.items())
    print_table(eimix.Table.of([first, once, tenfold]))
    ratio = tenfold["wall_s"] / once["wall_s"]
    for target, met in (
        (f"under {MOST_SECONDS} s", once["wall_s"] < MOST_SECONDS),
        (f"under {MOST_MEGABYTES} MB", once["peak_mb"] < MOST_MEGABYTES),
        (f"ten times as long in {MOST_RATIO} times the time (it took {ratio:.1f})", ratio <= MOST_RATIO),
    ):
        print(f"Target of {target}: {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    main()
