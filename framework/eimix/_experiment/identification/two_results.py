"""The paired comparison of two results folders."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from eimix._base.errors import InputError, name_some, suggest, warn
from eimix._data.identity import name_keys
from eimix._data.table import Table
from eimix._experiment.identification.folds import open_set, within
from eimix._experiment.identification.stored import QueryKey, Searched, Stored, read_results
from eimix._experiment.pairs import corrected, why_untestable
from eimix._experiment.schema import one_or_more
from eimix._experiment.statistics import Bootstrap, Estimate, roc_of_cases

_Methods = Mapping[str, Mapping[QueryKey, Searched]]


def compare(
    a: str | os.PathLike[str],
    b: str | os.PathLike[str],
    *,
    methods_a: str | Sequence[str] = (),
    methods_b: str | Sequence[str] = (),
) -> Table:
    """Compare two identification experiments on the queries that both have, query by query.

    Parameters
    ----------
    a, b
        Folders that `eimix.run` or `eimix run` wrote, with this release or an earlier one.
    methods_a, methods_b
        Each of these rows of `a` is compared with each of these of `b`. By default, rows of the same name
        are compared, or all with all if the folders have no name in common.

    Returns
    -------
    Table
        A row for each pair of methods and each of `rank1`, `rank5`, `auc` and `open_auc`: the values `a` and
        `b`, and `delta`, which is b minus a. `differs` says whether `p_holm`, corrected over all rows, is
        0.05 or less, and just then the interval from `delta_low` to `delta_high` excludes 0.
    """
    first, second = read_results(a), read_results(b)
    rows, differences = [], []
    for datasets in _paired_datasets(first, second):
        _warn_of_protocols(first, second, datasets)
        for row, one, other in _estimates(
            first, second, datasets, one_or_more(methods_a), one_or_more(methods_b)
        ):
            named = {"dataset": datasets[0] or datasets[1]} if any(datasets) else {}
            rows.append({**named, **row, "a": one.value, "b": other.value})
            differences.append(other - one)
    simulated = any(each.document.get("simulated") for each in (first, second))
    marks = {"simulated": True} if simulated else {}
    tests = corrected(differences)
    if cause := why_untestable(tests, "compounds"):
        warn(cause)
    for test in tests:
        del test["too_few"]
    return Table.of(row | test | marks for row, test in zip(rows, tests, strict=True))


def _paired_datasets(first: Stored, second: Stored) -> list[tuple[str, str]]:
    """By their labels, or else by their queries."""
    every = list(product(first.searches, second.searches))
    sharing = [each for each in every if _common_queries(first.searches[each[0]], second.searches[each[1]])]
    paired = [each for each in sharing if each[0] == each[1]] or sharing
    if not paired:
        raise InputError(f"{first.folder} and {second.folder} have no query in common, by name and id")
    for side, stored in enumerate((first, second)):
        if alone := [name for name in stored.searches if name not in {each[side] for each in paired}]:
            warn(f"only {stored.folder} has the queries of {name_some(alone)}, so those are not compared")
    return paired


def _common_queries(ours: _Methods, theirs: _Methods) -> list[QueryKey]:
    one, other = (next(iter(methods.values())) for methods in (ours, theirs))
    return [key for key in one if key in other]


def _warn_of_protocols(first: Stored, second: Stored, datasets: tuple[str, str]) -> None:
    ours, theirs = (
        details["protocol"] | details["data"]
        for details in (first.details(datasets[0]), second.details(datasets[1]))
    )
    keys = ("name", "identity", "mismatch", "known", "library_records")
    if changed := [
        f"{key} {ours.get(key)} against {theirs.get(key)}" for key in keys if ours.get(key) != theirs.get(key)
    ]:
        warn(f"the experiments differ in more than their methods: {'; '.join(changed)}")


def _estimates(
    first: Stored, second: Stored, datasets: tuple[str, str], chosen_a: Sequence[str], chosen_b: Sequence[str]
) -> Iterator[tuple[dict[str, Any], Estimate, Estimate]]:
    ours, theirs = first.searches[datasets[0]], second.searches[datasets[1]]
    keys = _common_queries(ours, theirs)
    labelled = [next(iter(methods.values())) for methods in (ours, theirs)]
    if any(len(each) > len(keys) for each in labelled):
        counts = " and ".join(f"{len(each):,}" for each in labelled)
        warn(f"the folders have {counts} queries, and only the {len(keys):,} that both have are compared")
    found = np.array([[each[key].in_library for key in keys] for each in labelled])
    present = found.all(axis=0)
    if not present.any():
        raise InputError("no query's compound is in the libraries of both experiments")
    if uneven := int((found[0] != found[1]).sum()):
        warn(f"{uneven:,} queries are in the library in just one experiment, and count only as mismatches")
    protocol = first.details(datasets[0])["protocol"]
    groups = _compounds(keys, [*ours.values(), *theirs.values()])
    bootstrap = Bootstrap(groups, first.document["seed"], protocol["resamples"])
    same_mismatch = protocol["mismatch"] == second.details(datasets[1])["protocol"]["mismatch"]
    for method_a, method_b in _paired_methods((first, ours, chosen_a), (second, theirs, chosen_b)):
        sides = [[ours[method_a][key] for key in keys], [theirs[method_b][key] for key in keys]]
        one = _figures(sides[0], present, bootstrap, first.by_fold(datasets[0], method_a))
        other = _figures(sides[1], present, bootstrap, second.by_fold(datasets[1], method_b))
        for stored, method, side in zip((first, second), (method_a, method_b), sides, strict=True):
            if any(each.trained for each in side):
                warn(f"in {stored.folder}, '{method}' was fitted on these compounds, which flatters it")
        older = (first.mismatch_by_rank, second.mismatch_by_rank)
        if flattered := any(older) and any(
            _ranks_by_something_else(side) and (is_older or method_a == method_b)
            for side, is_older in zip(sides, older, strict=True)
        ):
            warn(
                f"the AUC of '{method_a if older[0] else method_b}' is left out. It doesn't rank by its "
                "score, and the release that wrote its results took the first hit as the mismatch, which "
                "flatters it. The open-set AUC is not affected"
            )
        about = {"method_a": method_a, "method_b": method_b, "queries": int(present.sum())}
        for metric in one:
            if metric != "auc" or (same_mismatch and not flattered):
                yield {**about, "metric": metric}, one[metric], other[metric]


def _paired_methods(*sides: tuple[Stored, _Methods, Sequence[str]]) -> list[tuple[str, str]]:
    for stored, methods, chosen in sides:
        if unknown := [name for name in chosen if name not in methods]:
            raise InputError(
                f"it has no method '{unknown[0]}'. {suggest(unknown[0], methods)}", stored.folder
            )
    (_, ours, chosen_a), (_, theirs, chosen_b) = sides
    common = [name for name in ours if name in theirs]
    if chosen_a or chosen_b or not common:
        return list(product(chosen_a or ours, chosen_b or theirs))
    for stored, methods, _ in sides:
        if alone := [name for name in methods if name not in common]:
            warn(
                f"only {stored.folder} has {name_some(alone)}: name the pairs with --method-a and --method-b"
            )
    return [(name, name) for name in common]


def _compounds(keys: Sequence[QueryKey], methods: Sequence[Mapping[QueryKey, Searched]]) -> list[Hashable]:
    """Which queries are replicates. Where no folder says, those that share a name or a right top hit."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    stating = [each for each in methods if any(each[key].compound for key in keys)]
    numbers: dict[Hashable, int] = {}
    links = []
    for position, key in enumerate(keys):
        signs: set[Hashable] = {("compound", each[key].compound) for each in stating if each[key].compound}
        if not stating:
            signs = {
                ("hit", each[key].top_id) for each in methods if each[key].rank == 1 and each[key].top_id
            }
            signs |= {("name", name) for name in name_keys(key[0])[:1]}
        links += [(position, numbers.setdefault(sign, len(keys) + len(numbers))) for sign in signs]
    size = len(keys) + len(numbers)
    graph = coo_array((np.ones(len(links)), np.array(links, np.intp).reshape(-1, 2).T), shape=(size, size))
    return list(connected_components(graph, directed=False)[1][: len(keys)])


def _figures(
    searches: Sequence[Searched], present: Any, bootstrap: Bootstrap, by_fold: bool
) -> dict[str, Estimate]:
    column = {name: np.array([getattr(each, name) for each in searches]) for name in Searched._fields}
    folds = column["fold"] if by_fold else None
    closed = roc_of_cases(column["match"], column["mismatch"], present, folds)
    ranked_first = np.where(column["rank"] == 1, column["top"], -np.inf)
    return {
        **{f"rank{k}": bootstrap.mean(within(column["rank"], k), present) for k in (1, 5)},
        "auc": closed.estimates(bootstrap, ())["auc"],
        "open_auc": open_set(ranked_first, column["open_mismatch"], present, folds).estimates(bootstrap, ())[
            "auc"
        ],
    }


def _ranks_by_something_else(searches: Sequence[Searched]) -> bool:
    """The true compound outscores the first hit, or so does a mismatch that is no random one."""
    return any(each.match > each.top or each.mismatch > each.open_mismatch for each in searches)
