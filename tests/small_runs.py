"""A small simulated library, and runs made of its compounds."""

import csv

import numpy as np

import eimix
from eimix_plugins.runs import Elution, Instrument


def compound(seed, name=None, **fields):
    random = np.random.default_rng(seed)
    masses = random.choice(np.arange(45, 190), 25, replace=False)
    return eimix.Spectrum(masses, 999 * random.random(25) ** 2 + 9, name=name or f"compound {seed}", **fields)


def run_of(*elutions, name="oil"):
    return Instrument(scan_seconds=0.6).record([Elution(*each) for each in elutions], 0, 4, 0, name)


def write_mgf(path, peaks):
    """As MZmine does: no names, and no areas."""
    records = [
        f"BEGIN IONS\nFEATURE_ID={number}\nRTINSECONDS={60 * time}\n"
        + "".join(f"{mz} {height}\n" for mz, height in zip(each.mz, each.intensity, strict=True))
        + "END IONS\n"
        for number, (each, time, _) in enumerate(peaks, 1)
    ]
    path.write_text("\n".join(records))
    rows = "".join(f"{number},{time},{area}\n" for number, (_, time, area) in enumerate(peaks, 1))
    path.with_suffix(".csv").write_text(f"row ID,row retention time,oil Peak area\n{rows}")
    return path


def names(analysis):
    return [each.name for each in analysis.constituents]


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


LIBRARY = [compound(seed) for seed in range(30)]
QUICK = {"scorer": "weighted-cosine", "second_opinion": "none", "unmixer": "none"}
