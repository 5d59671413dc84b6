"""The checks that scorers, filters and unmixers share."""

from contextlib import suppress
from dataclasses import replace
from typing import Any
from unittest import SkipTest

import numpy as np

from eimix._base.errors import InputError
from eimix._data.library import Library
from eimix.checks._outcomes import outcome_of, require, require_same
from eimix.checks._portable import WORKER_ADVICE, as_a_worker_gets_it, selectable_by_spec
from eimix.checks._samples import Sample
from eimix.checks._trial import PluginTrial, advising


@advising(
    "Spectra and the library are shared with every other method: work on a copy, as in `x = x / x.max()`."
)
def inputs_unchanged(trial: PluginTrial) -> None:
    plugin, library = trial.plugin, Library(trial.sample.records)
    before = _contents(trial.sample, library)
    try:
        outcome_of(plugin, trial.sample, library)
    except Exception as error:
        # Any other crash is for the next check to report.
        if "read-only" in str(error):
            raise
    for what, content in _contents(trial.sample, library).items():
        require(content == before[what], f"it changed {what}")


@advising("Make it give finite numbers, for just the records that it is asked about.", after=inputs_unchanged)
def finite_and_right_shape(trial: PluginTrial) -> None:
    try:
        outcome_of(trial.plugin, trial.sample)
    except InputError as refusal:
        # A filter or an unmixer may rightly need more of a spectrum than its peaks and retention.
        if trial.has_own_sample or trial.plugin.kind == "scorer":
            raise
        raise SkipTest(f"It needs a library and queries of its own to be checked on: {refusal}") from None


@advising(
    "Seed any random numbers from a parameter, and keep nothing between calls.", after=finite_and_right_shape
)
def deterministic(trial: PluginTrial) -> None:
    first = outcome_of(trial.plugin, trial.sample)
    require_same(first, outcome_of(trial.plugin, trial.sample), "at first", "the second time")


@advising(
    "Look records up by the numbers that you are given, and carry nothing from one query to the next.",
    after=deterministic,
)
def independent_of_order(trial: PluginTrial) -> None:
    sample = trial.sample
    expected = outcome_of(trial.plugin, sample)
    for what, reordered in (
        ("library", replace(sample, records=sample.records[::-1])),
        ("queries", replace(sample, queries=sample.queries[::-1])),
        ("candidates", replace(sample, candidates_reversed=True)),
    ):
        require_same(expected, outcome_of(trial.plugin, reordered), "at first", f"with the {what} reversed")


@advising(
    "Give a finite result for a spectrum with one peak, which has no spread and no neighbouring peaks.",
    after=finite_and_right_shape,
)
def one_peak(trial: PluginTrial) -> None:
    # The commonest mass keeps this check apart from the next.
    mass = np.bincount(Library(trial.sample.records).peaks.mass).argmax().item()
    _try_odd_peaks(trial, "one peak", [mass], [mass])


@advising(
    "Give a finite result (a scorer's lowest) where spectra share no mass, "
    "and allow for masses beyond the library's highest.",
    after=finite_and_right_shape,
)
def nothing_in_common(trial: PluginTrial) -> None:
    _try_odd_peaks(trial, "masses of its own", [701.3, 850.2, 1203.1], [2, 4, 601])


@advising(
    "Let it pass, or raise eimix.InputError: `ri` and `rt_min` may be None, and NaN in a library's arrays.",
    after=finite_and_right_shape,
)
def missing_retention(trial: PluginTrial) -> None:
    def stripped(spectra: Any) -> Any:
        bare: dict[str, Any] = {"ri": None, "ri_by_class": {}, "rt_min": None}
        return tuple(each if position % 3 else each.replace(**bare) for position, each in enumerate(spectra))

    sample = trial.sample
    with suppress(InputError):
        outcome_of(
            trial.plugin, replace(sample, records=stripped(sample.records), queries=stripped(sample.queries))
        )


@advising(WORKER_ADVICE, after=deterministic)
def can_be_sent_to_a_worker(trial: PluginTrial) -> None:
    expected = outcome_of(trial.plugin, trial.sample)
    found = outcome_of(as_a_worker_gets_it(trial.plugin), trial.sample)
    require_same(expected, found, "here", "after pickling")


def _try_odd_peaks(trial: PluginTrial, label: str, of_query: list[float], of_record: list[float]) -> None:
    try:
        outcome_of(trial.plugin, trial.sample.with_odd_peaks(label, of_query, of_record))
    except InputError:
        # An unmixer may refuse a mixture whose peaks contradict its other data, such as product ions.
        if trial.plugin.kind != "unmixer":
            raise


def _contents(sample: Sample, library: Library) -> dict[str, Any]:
    arrays = {"peaks.mass": library.peaks.mass, "peaks.intensity": library.peaks.intensity}
    arrays |= {name: getattr(library, name) for name in ("ri", "rt_min", "nominal_weight", "compound_of")}
    contents: dict[str, Any] = {f"library.{name}": array.tobytes() for name, array in arrays.items()}
    for what, spectra in (("a library record", sample.records), ("a query", sample.queries)):
        contents[what] = [
            (np.concatenate([each.mz, each.intensity, *each.nominal]).tobytes(), each.fields())
            for each in spectra
        ]
    return contents


CHECKS = (
    selectable_by_spec,
    inputs_unchanged,
    finite_and_right_shape,
    deterministic,
    independent_of_order,
    one_peak,
    nothing_in_common,
    missing_retention,
    can_be_sent_to_a_worker,
)
