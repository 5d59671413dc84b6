"""The tables of an identification config."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from eimix._data.identity import Identity
from eimix._experiment.grids import Grid
from eimix._experiment.identification.properties import title_of
from eimix._experiment.methods import Method, Methods
from eimix._experiment.schema import Reading, Section, Sources, Steps, one_or_more, short_for
from eimix._io.preprocessing import Preprocessing

PREPROCESSING = "preprocessing"


Objective = Literal["rank1", "rank5", "auc", "open_auc"]


def _plugin(value: Any) -> Any:
    if isinstance(value, int | float | list | dict):
        raise ValueError(f"it should be a plugin's name, as name or name:key=value, not {value!r}")
    return value


Spec = Annotated[Any, BeforeValidator(_plugin)]


class FilterEntry(Method):
    """One item of the compared axis: no filter, one, or several at once."""

    filter: Annotated[list[Spec], BeforeValidator(one_or_more)]


Filters = Annotated[list[FilterEntry], BeforeValidator(one_or_more)]


class ScorerEntry(Method):
    scorer: Spec = None
    scores: Path | None = None
    """A table of another program's scores, in place of a scorer."""
    tune: Objective | None = None
    """The measure by which its grid is tuned: `rank1`, `rank5`, `auc` or `open_auc`."""
    fit: bool | None = None
    """Whether to fit it within the folds."""
    filters: Filters | None = None
    """Filters that replace the common ones."""
    preprocessing: dict[str, Any] = Field(default_factory=dict)
    """Keys that replace the common ones. `grid.preprocessing.threshold = [0, 0.01]` varies one."""

    @model_validator(mode="after")
    def _has_a_scorer_or_scores(self) -> Self:
        if (self.scorer is None) == (self.scores is None):
            raise ValueError("it needs either the key 'scorer' or the key 'scores'")
        if self.scores and (self.grid or self.tune or self.fit or self.preprocessing):
            raise ValueError("scores from a file take no grid, tune, fit or preprocessing")
        return self

    @field_validator("preprocessing", mode="before")
    @classmethod
    def _as_table(cls, value: Any) -> Any:
        return asdict(value) if isinstance(value, Preprocessing) else value

    @field_validator("tune", mode="before")
    @classmethod
    def _true_means_rank1(cls, value: Any) -> Any:
        return {True: "rank1", False: None}[value] if isinstance(value, bool) else value


Scorers = Methods[ScorerEntry]


class Protocol(Section):
    name: Literal["library", "leave-one-out", "split"] | None = None
    """It is `library` if there are queries, `split` if there is only `replicates`, and otherwise
    `leave-one-out`."""
    replicates: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The library keeps so many records of each compound. In a split, the others are the queries."""
    mismatch: Literal["best", "random"] = "best"
    """With `random`, the mismatch is a random wrong compound. Nearly every method then looks perfect."""
    folds: Annotated[int, Field(ge=2, strict=True)] = 5
    """The number of folds."""
    resamples: Annotated[int, Field(ge=100, le=100_000, strict=True)] = 1000
    """The number of bootstrap resamples."""
    trained: Literal["mark", "refuse"] = "mark"
    """Whether to `mark` or `refuse` a result on a scorer's training compounds."""
    preparations: Annotated[int, Field(ge=2, strict=True)] | None = None
    """The number of groups in which leave-one-out takes queries out of the library."""
    only: Grid = Field(default_factory=dict)
    """Properties with their allowed values, as in `{ elements = "C H" }`. Other spectra are left out."""
    known: str | None = None
    """A property that every candidate shares with the query, such as `carbons`."""
    sample: Annotated[int, Field(ge=2, strict=True)] | None = None
    """Only so many queries are searched, drawn at random."""

    def named(self, *, has_queries: bool) -> Self:
        """This protocol with its name, which must suit the data."""
        without_queries = "split" if self.replicates else "leave-one-out"
        name = self.name or ("library" if has_queries else without_queries)
        if name == "library" and not has_queries:
            raise ValueError("the protocol 'library' needs queries")
        if name != "library" and has_queries:
            raise ValueError(
                f"the protocol '{name}' draws its queries from the library, so it takes no 'queries'"
            )
        if name == "split" and not self.replicates:
            raise ValueError(
                "the protocol 'split' needs 'replicates': how many of each compound's records stay"
            )
        return self.model_copy(update={"name": name})


ProtocolOrName = Annotated[Protocol, BeforeValidator(short_for("name"))]


class Dataset(Section):
    """One of several. What it doesn't set is as at the top of the config."""

    label: Annotated[str, Field(min_length=1)]
    library: Sources
    queries: Sources = None
    identity: Identity | None = None
    reading: Reading = Reading()
    preprocessing: Steps = Preprocessing()
    protocol: ProtocolOrName = Protocol()
    filters: Filters = Field(default_factory=list)

    def in_place_of(self, common: Section) -> dict[str, Any]:
        """The keys that it sets. In its `reading` and `protocol`, it changes only those that it names."""
        keys = {}
        for name in self.model_fields_set - {"label"}:
            keys[name] = own = getattr(self, name)
            if isinstance(own, Section):
                keys[name] = getattr(common, name).model_copy(update=own.model_dump(exclude_unset=True))
        return keys


_Levels = Annotated[tuple[float, ...], BeforeValidator(one_or_more)]


class Damages(Section):
    """The strengths at which each of these settings of the source `damaged` is tried, one at a time."""

    noise: _Levels = ()
    threshold: _Levels = ()
    scan_start: _Levels = ()
    scan_end: _Levels = ()
    contaminant: _Levels = ()


class Breakdown(Section):
    field: str | Callable[..., Any]
    edges: Annotated[tuple[float, ...], BeforeValidator(one_or_more)] = ()


class Reporting(Section):
    """What a report shows beyond the usual."""

    by: Annotated[
        tuple[Annotated[Breakdown, BeforeValidator(short_for("field"))], ...], BeforeValidator(one_or_more)
    ] = ()
    """Properties to break the results down by. Numbers form quartiles, unless you write `{ field = "weight",
    edges = [150, 200] }`."""
    pairs: bool = False
    """Whether to show the differences between all methods."""
    wrong_hits: bool = False
    """Whether to count the wrong hits that are isomers."""
    figure: Annotated[tuple[str, ...], BeforeValidator(one_or_more)] = ()
    """The methods to draw in `figures/journal.pdf`."""
    figure_width_mm: Annotated[float, Field(ge=50, le=300)] = 85.0
    """That figure's width."""

    @field_validator("by")
    @classmethod
    def _each_once(cls, asked: tuple[Breakdown, ...]) -> tuple[Breakdown, ...]:
        if len({title_of(each.field) for each in asked}) < len(asked):
            raise ValueError("two breakdowns have the same name")
        return asked


class Confidence(Section):
    calibration: Literal["logistic", "isotonic"] = "logistic"
    """Either `logistic`, or `isotonic`, whose thresholds apply to the score."""
    fdr: Annotated[
        tuple[Annotated[float, Field(gt=0, lt=1)], ...], Field(min_length=1), BeforeValidator(one_or_more)
    ] = (0.05, 0.1)
    """The false-discovery rates to find thresholds for."""
    absent: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of real unknowns that the library lacks. Give `learned` the same `absent`."""
