"""Whether two minutes of a real run give the same components alone as within the run.

    python experiments/benchmarks/stretches.py DATA_FOLDER

A stretch starts every minute, and its first and last 15 s are not judged. A peak is clear if its
signal-to-noise ratio is over 100. It stands free if the peaks within two widths have under a quarter of
its area.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
from _data import add_data_argument

import eimix
from eimix.cli import print_table
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.runs import Run, read_run

RUNS = (
    "known-runs/tissue.D",
    "known-runs/pyrolysate.cdf",
    "known-runs/amino-acids.CDF",
    "known-runs/fame-4.D",
    "runs/petrol.cdf",
    "runs/solvents.CDF",
    "runs/reaction.mzML",
    "series/eley/eley-1.jdx.gz",
)
MINUTES, END_MIN, CLEAR_SNR = 2, 0.25, 100
MOST_IN_NUMBER, MOST_IN_AREA = 0.15, 0.05


def stretch(run, start):
    first, last = np.searchsorted(run.times, [start, start + MINUTES])
    offsets = run.offsets[first : last + 1]
    points = slice(offsets[0], offsets[-1])
    return Run(run.times[first:last], offsets - offsets[0], run.mz[points], run.intensity[points], run.name)


def areas_near(peak, peaks, widths):
    return [each.area for each in peaks if 60 * abs(each.rt_min - peak.rt_min) < widths * peak.width_s]


def counts_of(run):
    whole, counts = deconvolve(run).peaks, Counter()
    for start in np.arange(run.times[0], run.times[-1] - MINUTES):
        alone = deconvolve(stretch(run, start)).peaks
        within, inner = (
            [each for each in peaks if END_MIN < each.rt_min - start < MINUTES - END_MIN]
            for peaks in (whole, alone)
        )
        if within or inner:
            is_same = abs(len(inner) - len(within)) <= max(MOST_IN_NUMBER * len(within), 1)
            counts.update(stretches=1, same_number=int(is_same))
        for peak in (each for each in within if each.snr > CLEAR_SNR):
            is_same = any(abs(area / peak.area - 1) < MOST_IN_AREA for area in areas_near(peak, alone, 0.5))
            is_free = sum(areas_near(peak, whole, 2)) < 1.25 * peak.area
            counts.update(clear=1, same_area=int(is_same), free=int(is_free))
            counts.update(free_same_area=int(is_free and is_same))
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_argument(parser)
    data = parser.parse_args().data
    warnings.simplefilter("ignore", eimix.EimixWarning)
    counts = {name: counts_of(read_run(data.file(name))) for name in RUNS}
    counts["all"] = sum(counts.values(), Counter())
    print_table(eimix.Table.of([{"run": name, **each} for name, each in counts.items()]))


if __name__ == "__main__":
    main()
