"""`eimix analyze` on 20 and on 200 small simulated runs, and then on the 200 with one more.

    python experiments/benchmarks/study_scale.py

Each figure is of a whole command in one process, from the interpreter's start to the written report.
Needs a Unix system.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from runs import cost_of_analyzing, write_repeated

import eimix
from eimix.cli import print_table
from eimix_plugins.study._simulation import SimulatedStudy

FEW, MANY = 20, 200
MOST_RATIO, MOST_MEGABYTES = 11, 2000


def measure(label, runs, out):
    cost = cost_of_analyzing([*runs, "--library", "simulated", "--workers", "1", "--out", out])
    return {
        "study": label,
        "features": len((out / "areas.csv").read_text(encoding="utf-8").splitlines()) - 1,
        **cost,
        "report_mb": round((out / "report.html").stat().st_size / 1e6, 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--compounds", type=int, default=25, help="in each run, which takes 10 s for each")
    spectra = eimix.read("simulated:part=queries,queries=1,noise=instrument")
    truth = SimulatedStudy.of(spectra[: parser.parse_args().compounds], MANY + 1)
    with tempfile.TemporaryDirectory() as folder:
        runs = [Path(folder, f"run-{number:03}.cdf") for number in range(MANY + 1)]
        for number, path in enumerate(runs):
            write_repeated(truth.run(number), 1, path)
        measure("compiling the kernels", runs[:2], Path(folder, "first"))
        few = measure(f"{FEW} runs", runs[:FEW], Path(folder, "few"))
        many = measure(f"{MANY} runs", runs[:MANY], Path(folder, "many"))
        added = measure("one more, with the others kept", runs, Path(folder, "many"))
    print_table(eimix.Table.of([few, many, added]))
    ratio = many["cpu_s"] / few["cpu_s"]
    print(f"{MANY} runs take {ratio:.1f} times as long as {FEW} (at most {MOST_RATIO})")
    sys.exit(ratio > MOST_RATIO or many["peak_mb"] > MOST_MEGABYTES)


if __name__ == "__main__":
    main()
