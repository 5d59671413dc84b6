"""Fit the weights of the naming on real runs with known compounds, and judge them on each laboratory in turn.

    python scripts/naming_weights.py TRUTH.csv [LIBRARY]

The table is that of an experiment of the kind `runs`. Runs whose names begin with the same word are taken for
one laboratory's. Every labelled peak is an example three times: with the whole library, and with each half of
the labelled compounds taken out. The last line is for `FITTED` in `eimix_plugins/analysis/_odds.py`.
"""

import re
import sys
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

import eimix
from eimix_plugins.analysis import _odds, analyze
from eimix_plugins.analysis._stages.search import SearchSettings, search
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.experiments.runs._compounds import compounds_of, records_taken_out
from eimix_plugins.experiments.runs._judging import Target, judge_run
from eimix_plugins.experiments.runs._trials import _call
from eimix_plugins.experiments.runs._truth import read_truth
from eimix_plugins.study._feature import Feature, Options

WINDOW_MIN = 0.03
# Labelled peaks are a run's best-known ones. With this weight on each taken-out half, four examples in ten
# are absent. With 0.15, and three in ten, 13% of the compounds that were taken out got another's name.
TAKEN_OUT_WEIGHT = 0.5
WRONG_LABELS = 0.01  # The probability that no label can fall below.
NEUTRAL = _odds.Model(spectrum=0.7, retention=1, commonness=1, derivatization=1, presence=1, constant=0)
"""Where the fit starts, and what it is drawn to. It also finds the anchors."""
SPREAD = 0.3  # Of the weights beforehand. Each term is built as a log-likelihood ratio, so it is small.


class Example(NamedTuple):
    laboratory: str
    options: Options
    beliefs: np.ndarray
    is_right: np.ndarray
    weight: float


def laboratory_of(run):
    return re.match(r"[A-Za-z]*", Path(run).name)[0]


def named(run, library, model):
    with patch.object(_odds, "FITTED", model):
        return analyze(run, library).constituents


def searched(run, library):
    """The peaks with their evidence, and the probability of each curve of elution."""
    features = [Feature(each, each.spectrum, each.area, ()) for each in run.peaks]
    with patch.object(_odds, "FITTED", NEUTRAL):
        features, found = search(
            features, library, run.masses, frozenset(), SearchSettings.of("learned", None, None)
        )
    return features, found.weigher.beliefs


def examples_of(features, beliefs, targets, compound_of):
    """A label's peak is the largest in its window, or a smaller one there that matches it far better."""
    for time, records in targets:
        near = [
            each for each in features if abs(each.rt_min - time) <= WINDOW_MIN and each.evidence.upper_limit
        ]
        if not near:
            continue

        def is_right(feature, records):
            found = [each.hit.record for each in feature.evidence.candidates]
            return np.isin(compound_of[found], compound_of[list(records)])

        def claim(feature, records=records):
            return feature.area * (0.01 + feature.evidence.options.odds @ is_right(feature, records))

        peak = max(near, key=claim)
        together = set().union(*(other for at, other in targets if at == time))
        yield peak.evidence.options, beliefs, is_right(peak, together)


def fit(examples, start=NEUTRAL):
    """By the likelihood of the labels. An example has a row for each curve, and all are weighed at once."""
    rows = [(n, each, curve) for n, each in enumerate(examples) for curve in range(len(each.beliefs))]
    width = max(len(each.is_right) for each in examples)
    terms, is_right = np.zeros((4, len(rows), width)), np.zeros((len(rows), width))
    padding, shares = np.full((len(rows), width), -np.inf), np.zeros((len(examples), len(rows)))
    for row, (number, (_, own, beliefs, right, _), curve) in enumerate(rows):
        listed = row, slice(len(right))
        terms[:, *listed] = own.spectrum, own.retention[curve], own.commonness, own.derivatization
        padding[listed], is_right[listed], shares[number, row] = 0, right, beliefs[curve]
    options, weights = (
        Options(None, *terms, expectation=padding),
        np.array([each.weight for each in examples]),
    )

    def cost(values):
        odds = _odds.Model(*values).odds(options)
        chances = np.where(is_right.any(axis=1), (odds * is_right).sum(axis=1), 1) / (1 + odds.sum(axis=1))
        return np.sum(((values - NEUTRAL) / SPREAD) ** 2) / 2 - weights @ np.log(
            shares @ chances + WRONG_LABELS
        )

    return _odds.Model(*minimize(cost, start, method="L-BFGS-B").x.round(2).tolist())


def summary(counts):
    right, wrong = counts["right", "identified"], counts["wrong", "identified"]
    named_rightly, all_wrong = right + counts["right", "tentative"], wrong + counts["wrong", "tentative"]
    known = max(counts["known"], 1)
    return (
        f"of {counts['known']} known, {right / known:.2f} identified "
        f"({right / max(right + wrong, 1):.2f} right), "
        f"{named_rightly / known:.2f} named ({named_rightly / max(named_rightly + all_wrong, 1):.2f} right); "
        f"taken out and identified as something else: {counts['misnamed', 1]} of {counts['out', 1]}, "
        f"and of the other half {counts['misnamed', 2]} of {counts['out', 2]}"
    )


def main(truth, source="massbank-library"):
    labels, whole = read_truth(Path(truth), None), eimix.Library.read(source, identity="eluting")
    compounds = compounds_of(labels, whole)
    halves = [records_taken_out(labels, compounds, 0.5, seed) for seed in (0, 1)]
    kept = [np.setdiff1d(whole.records, list(each)) for each in ((), *halves)]
    libraries = [whole, *map(whole.subset, kept[1:])]
    own = defaultdict(list)
    for label, compound in zip(labels, compounds, strict=True):
        own[label.run].append((label, compound))
    runs = {run: deconvolve(Path(truth).parent / run) for run in own}
    repeats = Counter(frozenset(each[:2] for _, each in pairs) for pairs in own.values())

    examples = []
    for run, pairs in own.items():
        # One mixture that was run several times must not outweigh the other samples.
        labelled = {each[:2] for _, each in pairs}
        weight = sum(n for key, n in repeats.items() if len(key & labelled) > 0.8 * len(key | labelled))
        targets = [(label.rt_min, each.records | each.disputed) for label, each in pairs]
        for variant, (records, library) in enumerate(zip(kept, libraries, strict=True)):
            there = [(time, np.flatnonzero(np.isin(records, list(each))).tolist()) for time, each in targets]
            share = (TAKEN_OUT_WEIGHT if variant else 1) / max(weight, 1) ** 0.5
            examples += [
                Example(laboratory_of(run), *each, share)
                for each in examples_of(*searched(runs[run], library), there, library.compound_of)
            ]

    fitted, counts = fit(examples), defaultdict(Counter)
    for laboratory in dict.fromkeys(map(laboratory_of, runs)):
        model = fit([each for each in examples if each.laboratory != laboratory], fitted)
        for run, pairs in ((run, pairs) for run, pairs in own.items() if laboratory_of(run) == laboratory):
            for variant, (records, library) in enumerate(zip(kept, libraries, strict=True)):
                targets = [
                    Target(label.rt_min, each.records & set(records.tolist())) for label, each in pairs
                ]
                trial = {"calls": list(map(_call, named(runs[run], library, model))), "peaks": []}
                outcomes = judge_run(targets, trial, records, WINDOW_MIN)
                for (label, compound), target, outcome in zip(pairs, targets, outcomes, strict=True):
                    is_out = bool(compound.records) and not target.records
                    found = Counter(
                        {
                            ("out", variant): is_out,
                            ("misnamed", variant): is_out and outcome.counts_as("wrong", "identified"),
                        }
                    )
                    if not variant:
                        found.update(
                            {
                                "known": bool(compound.records),
                                (outcome.verdict, outcome.call and outcome.call.status): 1,
                            }
                        )
                    basis = (
                        "model-labelled" if label.further.get("basis") == "model-labelled" else "other labels"
                    )
                    for group in (laboratory, basis, "all"):
                        counts[group].update(found)
        print(f"{laboratory}: {summary(counts[laboratory])}\n  {model}", flush=True)
    for group in ("model-labelled", "other labels", "all"):
        print(f"{group}: {summary(counts[group])}")
    print(fitted)


if __name__ == "__main__":
    warnings.simplefilter("ignore", eimix.EimixWarning)
    main(*sys.argv[1:])
