"""The rows that an experiment compares: each scorer, at each point of its grid, with each filter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from eimix._contracts.filter import RetentionFilter
from eimix._contracts.scorer import Scorer
from eimix._experiment.grids import grid_points, spelling, with_settings
from eimix._experiment.identification.listed import Listed
from eimix._experiment.identification.score_files import read_scores
from eimix._experiment.identification.settings import PREPROCESSING, FilterEntry, Objective, ScorerEntry
from eimix._experiment.methods import why_ambiguous
from eimix._experiment.schema import Steps, UnknownKeyError
from eimix._experiment.workspace import Workspace
from eimix._io.preprocessing import Preprocessing
from eimix._registry.registry import registry


@dataclass(frozen=True, eq=False)
class Variant:
    """A scorer at one point of a grid."""

    scorer: Scorer
    settings: Mapping[str, Any]
    steps: Preprocessing | None = None
    """Its preprocessing, where that is not the common one."""


@dataclass(frozen=True, eq=False)
class Method:
    scorer_label: str
    filter_label: str
    variants: Sequence[Variant]
    """One, unless the method is tuned."""
    filters: tuple[RetentionFilter, ...]
    tune: Objective | None
    fit: bool | None
    grid: str
    """The name of the grid that it is part of, if any."""

    @property
    def label(self) -> str:
        return _joined(self.scorer_label, self.filter_label)

    @property
    def is_built_in(self) -> bool:
        names = {entry.plugin.name for entry in registry().entries("scorer") if entry.package == "eimix"}
        return self.variants[0].scorer.name in names


def plan_methods(
    work: Workspace, scorers: Sequence[ScorerEntry], filters: Sequence[FilterEntry], common: Preprocessing
) -> list[Method]:
    methods = []
    for entry in scorers:
        if entry.scores:
            rows_read = work._read_table(entry.scores, "scores", read_scores)
            variants = [Variant(Listed(work.path(entry.scores), rows_read), {})]
            spelt = entry.label or entry.scores.name
        else:
            variants = [_variant(work, entry, point, common) for point in grid_points(entry.grid)]
            spelt = entry.label or spelling(entry.scorer, variants[0].scorer)
        own_steps = {} if entry.label else entry.preprocessing
        name = with_settings(spelt, own_steps, own=True)
        if entry.tune and len(variants) < 2:
            raise work.error(f"'{name}' can't be tuned without a grid of two or more points", "tune")
        if entry.fit and not variants[0].scorer.can_fit:
            raise work.error(f"'{name}' has nothing to fit", "fit")
        if entry.tune:
            rows = [(entry.label or f"{name} (tuned)", variants)]
        else:
            rows = [
                (_point_label(spelt, each, own_steps, own=bool(entry.label)), [each]) for each in variants
            ]
        for filter_label, chosen in _filter_axis(work, filters if entry.filters is None else entry.filters):
            grid = _joined(rows[0][0] if entry.tune else name, filter_label) if len(variants) > 1 else ""
            methods += [
                Method(label, filter_label, row, chosen, entry.tune, entry.fit, grid) for label, row in rows
            ]
    if cause := why_ambiguous(method.label for method in methods):
        raise work.error(cause, "scorers")
    return methods


def _variant(work: Workspace, entry: ScorerEntry, point: dict[str, Any], common: Preprocessing) -> Variant:
    parameters, swept = _parted(point)
    scorer = work.create("scorer", entry.scorer, parameters)
    if not (own := entry.preprocessing | swept):
        return Variant(scorer, point)
    try:
        steps: Preprocessing = TypeAdapter(Steps).validate_python(asdict(common) | own)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault.get("ctx", {}).get("error", fault["msg"])
        if isinstance(cause, UnknownKeyError):
            cause = f"there is no key '{cause.args[0]}'. {cause.args[1]}"
        where = f" ({fault['loc'][0]})" if fault["loc"] else ""
        raise work.error(f"in the preprocessing of '{scorer.name}'{where}: {cause}", PREPROCESSING) from None
    return Variant(scorer, point, None if steps == common else steps)


def _parted(point: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A grid point's parameters of the scorer, and its keys of the preprocessing."""
    prefix = f"{PREPROCESSING}."
    steps = {key.removeprefix(prefix): value for key, value in point.items() if key.startswith(prefix)}
    return {key: value for key, value in point.items() if not key.startswith(prefix)}, steps


def _point_label(name: str, variant: Variant, own_steps: Mapping[str, Any], *, own: bool) -> str:
    parameters, swept = _parted(variant.settings)
    if own:
        return with_settings(name, parameters | swept, own=True)
    return with_settings(with_settings(name, parameters, own=False), {**own_steps, **swept}, own=True)


def _filter_axis(
    work: Workspace, entries: Sequence[FilterEntry]
) -> Iterator[tuple[str, tuple[RetentionFilter, ...]]]:
    for entry in entries or [FilterEntry(filter=[])]:
        for label, each in work.methods([entry], "filters").items():
            yield label if each.filter else "", tuple(each.filter)


def _joined(scorer: str, filters: str) -> str:
    return f"{scorer} + {filters}" if filters else scorer
