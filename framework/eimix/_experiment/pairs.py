"""Paired differences between methods, corrected for how many are looked at."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from eimix._data.table import Table
from eimix._experiment.sign_flips import sign_flip_test
from eimix._experiment.statistics import Estimate

LEVEL = 0.05
_COLUMNS = (
    "method",
    "versus",
    "metric",
    "delta",
    "delta_low",
    "delta_high",
    "p",
    "p_holm",
    "differs",
    "too_few",
)
HOW_TESTED = (
    "A star marks a difference that stands in a paired sign-flip test after Holm's correction. The intervals "
    "are widened by the same correction, so just those with a star exclude 0."
)

Estimates = Mapping[str, Mapping[str, Estimate]]


def all_pairs(estimates: Estimates) -> Table:
    """Test every pair of methods on every metric, so that chance shows a difference in 5% of such tables.

    Parameters
    ----------
    estimates
        By method and then by metric, estimates that one `Bootstrap` made.

    Returns
    -------
    Table
        A row for each pair and metric. `delta` is `method` minus `versus`, and `p` is from a sign-flip
        test, which is exact for up to 20 groups. `p_holm` is `p` after Holm's correction over all the rows,
        and `differs` says whether it is 0.05 or less. The interval from `delta_low` to `delta_high` holds
        the differences that the same test, at that row's level in Holm's procedure, would not reject.
        `too_few` says that no outcome at all could have differed, and then there is no interval.

    Examples
    --------
    >>> from eimix.experiments import Bootstrap
    >>> mean = Bootstrap(range(40)).mean
    >>> right = {"good": [1] * 40, "poor": [1, 0] * 20, "as poor": [0, 1] * 20}
    >>> all_pairs({name: {"rank1": mean(each)} for name, each in right.items()}).column("differs")
    [True, True, False]
    """
    return some_pairs(estimates, combinations(estimates, 2))


def some_pairs(estimates: Estimates, pairs: Iterable[tuple[str, str]], family: int = 0) -> Table:
    """The chosen rows of `all_pairs`, corrected as if there were `family` of them."""
    chosen = [
        (one, other, name) for one, other in pairs for name in estimates[one] if name in estimates[other]
    ]
    tests = corrected([estimates[one][name] - estimates[other][name] for one, other, name in chosen], family)
    for (one, other, name), test in zip(chosen, tests, strict=True):
        if _is_share(estimates[one][name]) and _is_share(estimates[other][name]):
            test |= {end: np.clip(test[end], -1, 1) for end in ("delta_low", "delta_high")}
    rows = (dict(zip(_COLUMNS, each, strict=False)) | test for each, test in zip(chosen, tests, strict=True))
    return Table.of(rows, _COLUMNS)


def _is_share(estimate: Estimate) -> bool:
    return not np.any((estimate.resamples < 0) | (estimate.resamples > 1))


def corrected(differences: Sequence[Estimate], family: int = 0) -> list[dict[str, Any]]:
    """A test of each difference, with Holm's correction (Scand. J. Statist. 1979, 6, 65)."""
    tests = [sign_flip_test(each) for each in differences]
    p = np.array([test.p for test in tests])
    order = np.argsort(p)
    left = max(family, len(p)) - np.arange(len(p))
    holm, divisors = np.empty(len(p)), np.empty(len(p))
    holm[order] = np.minimum(np.maximum.accumulate(p[order] * left), 1)
    # Holm's procedure stops at the first difference that it can't show, and the rest stay at that level.
    divisors[order] = left[np.minimum(np.arange(len(p)), np.count_nonzero(holm <= LEVEL))]
    rows = []
    for each, test, p_holm, level in zip(differences, tests, holm, LEVEL / divisors, strict=True):
        too_few = test.least_p > level
        low, high = (np.nan, np.nan) if too_few or np.isnan(test.p) else test.interval(level)
        cells = each.value, low, high, test.p, p_holm, p_holm <= LEVEL, too_few
        rows.append(dict(zip(_COLUMNS[3:], cells, strict=True)))
    return rows


def why_untestable(pairs: Iterable[Mapping[str, Any]], cases: str) -> str:
    """A sentence for the reader, if the lack of a star may mean nothing."""
    too_few = [bool(row["too_few"]) for row in pairs]
    if not any(too_few):
        return ""
    which = "any difference" if all(too_few) else "some of the differences"
    return (
        f"There are too few {cases} to test {which}: even a method that won on every one would get no star. "
        f"Add {cases}, or compare fewer methods."
    )
