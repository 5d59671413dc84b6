"""Measured spectra added to real runs, under real peaks: how often is a target found, and how often falsely?

    python experiments/benchmarks/targets.py DATA_FOLDER

A replicate from massbank-ei is given the shape of one of a run's peaks, and is added at a share of that
peak's height. The run is deconvolved again, and the target is looked for within 0.1 min. It is described
either by the added spectrum itself, as a laboratory's own library would, or by the library's record, which
another laboratory measured. Absent targets are looked for at the same peaks of the untouched run.

The constants were chosen with --development, which takes other runs and other compounds.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
from _data import add_data_argument, fold_of

import eimix
from eimix import Run, Table
from eimix.cli import print_table
from eimix.experiments import Computer
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.runs._preparation import prepared_run
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._measuring import measure_all
from eimix_plugins.study._resolving import own_features
from eimix_plugins.study._targets import Target

DEVELOPMENT = ("known-runs/fame-3.D", "known-runs/amino-acids.CDF", "runs/petrol.cdf")
TEST = (
    "known-runs/tissue.D",
    "known-runs/pyrolysate.cdf",
    "runs/short-acids.CDF",
    "runs/alkanes-c10-c34.mzML",
)
SHARES, DISTANCES = (0.01, 0.05, 0.2), (0, 0.5, 1)  # of the peak's height; in its widths
CASES = [*product(SHARES, DISTANCES), *[(0.05, 0)] * 3]
MOST_HOSTS, ABSENT_A_HOST = 24, 15
# An ion of its own is a tenth of the base peak, and three times what the run has there or could have stored.
OWN_HEIGHT, OWN_EXCESS = 0.1, {"all": 0, "with an own ion": 3, "with a clear own ion": 10}


def hosts_of(found):
    """The tallest peaks, far enough apart that no added spectrum is in another's window."""
    hosts = []
    for peak in sorted(found.peaks, key=lambda each: -each.height):
        if all(abs(peak.rt_min - each.rt_min) > 0.3 for each in hosts):
            hosts.append(peak)
    return hosts[:MOST_HOSTS]


def spiked(run, additions, random):
    """The run with the spectra added, and by what factor each one's best ion exceeds what was there."""
    masses, traces = run.ion_traces()
    scanned = np.arange(masses[0], masses[-1] + 1)
    matrix = np.zeros((scanned.size, len(run)))
    matrix[masses - masses[0]] = traces
    threshold, excess = np.quantile(run.intensity, 0.01), []
    for host, spectrum, share, time in additions:
        heights = np.bincount(*spectrum.nominal, scanned[-1] + 1)[scanned]
        shape = np.interp(run.times, host.times + time - host.rt_min, host.profile, 0, 0)
        scans = np.flatnonzero(shape)
        added = np.outer(share * host.height * heights / heights.sum(), shape[scans])
        apex = shape[scans].argmax()
        there = np.maximum(matrix[:, scans[apex]], threshold)
        excess.append((added[:, apex] / there)[heights >= OWN_HEIGHT * heights.max()].max())
        # The threshold stands for about ten counted ions.
        total = matrix[:, scans] + random.poisson(10 * added / threshold) * threshold / 10
        matrix[:, scans] = np.where((total >= threshold) | (matrix[:, scans] > 0), total, 0)
    return Run.of_matrix(run.times, scanned, matrix.T, run.name), excess


def are_found(run, found, spectra, times):
    measured = MeasuredRun.of_peaks(found, lambda: run)
    targets = [
        Target(str(n), each, rt_min=time) for n, (each, time) in enumerate(zip(spectra, times, strict=True))
    ]
    rows = measure_all(own_features(measured), targets, [measured], Computer(None, 1))
    return [each.found[0] for each in rows[-len(targets) :]]


def trials(run, pairs, rounds, random):
    """For each kind of trial, whether the target was found."""
    found = deconvolve(run)
    hosts = hosts_of(found)
    times = [each.rt_min for each in hosts] * ABSENT_A_HOST
    absent = [pairs[each][1] for each in random.integers(len(pairs), size=len(times))]
    for outcome in are_found(run, found, absent, times):
        yield (0, 0, "library's", "all"), outcome
    for turn in range(rounds):
        cases = [CASES[(place + 5 * turn) % len(CASES)] for place in range(len(hosts))]
        chosen = [pairs[each] for each in random.integers(len(pairs), size=len(hosts))]
        times = [
            host.rt_min + random.choice([-1, 1]) * distance * host.width_s / 60
            for host, (_, distance) in zip(hosts, cases, strict=True)
        ]
        added = [each for each, _ in chosen]
        changed, excess = spiked(
            run, zip(hosts, added, [share for share, _ in cases], times, strict=True), random
        )
        again = deconvolve(changed)
        stated = (times + random.uniform(-0.03, 0.03, len(times))).tolist()  # No time is known exactly.
        for place, source in enumerate(("its own", "library's")):
            outcomes = are_found(changed, again, [each[place] for each in chosen], stated)
            for case, own, outcome in zip(cases, excess, outcomes, strict=True):
                yield from (
                    ((*case, source, kind), outcome) for kind, least in OWN_EXCESS.items() if own >= least
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_argument(parser)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--rounds", type=int, default=6, help="how often each run is spiked")
    arguments = parser.parse_args()
    data, random = arguments.data, np.random.default_rng(0)
    records = {each.skeleton: each for each in eimix.read(data.library("ei-replicates"))}
    pairs = [
        (each, records[each.skeleton])
        for each in eimix.read(data.queries("ei-replicates"))
        if (fold_of(each.skeleton) == 0) == arguments.development
    ]
    outcomes = defaultdict(list)
    for name in DEVELOPMENT if arguments.development else TEST:
        with eimix.collected_warnings():
            run = replace(prepared_run(data.file(name)), name=name)
            for kind, outcome in trials(run, pairs, arguments.rounds, random):
                outcomes[kind].append(outcome)
    titles = ("share", "widths apart", "spectrum", "targets")
    rows = (
        dict(zip(titles, kind, strict=True)) | {"trials": len(found), "found": round(np.mean(found), 3)}
        for kind, found in sorted(outcomes.items())
    )
    print_table(Table.of(rows), "A share of 0 is an absent target")


if __name__ == "__main__":
    main()
