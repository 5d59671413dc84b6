"""The scorer contract. A method overrides the highest level that it needs, and inherits the rest."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import PluginError, warn
from eimix._contracts.filter import Candidates
from eimix._contracts.fitted_use import get_noting_use
from eimix._contracts.plugin import Kind, Plugin
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum, as_spectrum

if TYPE_CHECKING:
    from matchms.similarity.BaseSimilarity import BaseSimilarity

_SCALE_LOST_PER_NAT = 0.03


@dataclass(frozen=True, eq=False)
class Assessment:
    """A scorer's opinion of one query's candidates: each array has one value per candidate."""

    scores: FloatArray
    """Higher is better, and scores of different queries can be compared."""
    ranking: FloatArray | None = None
    """What orders the candidates, where that is not the score. Higher is better."""
    probabilities: FloatArray | None = None
    """The probability that each candidate's compound is the right one."""
    last_round: tuple[float, float] | None = None
    """For a method that eliminates compounds, the relative similarities of the last two, the higher first."""
    evidence: FloatArray | None = None
    """What each record's match says by itself, in nats, whatever the others' do. It is 0 for a match that is
    as likely to be right as wrong. An analysis prefers it to the probabilities."""

    @property
    def order(self) -> FloatArray:
        """The values that the candidates are ranked by, which are `ranking` if there is one, or else
        `scores`.
        """
        return self.scores if self.ranking is None else self.ranking


class Scorer(Plugin):
    """Scores library records against a query; higher is always better.

    1. A function of two spectra overrides `score`.
    2. A batch kernel overrides `prepare` and `score_records`, and the forms for many queries if
       those are faster still: `score_block`, `score_subsets`.
    3. A method that depends on the candidate set overrides `assess`, and `assess_many` if that is faster.
    4. A fitted method also overrides `fit` and `trained_on`.
    """

    kind: ClassVar[Kind] = "scorer"
    scale: ClassVar[tuple[float, float] | None] = None
    """The lowest and the highest score, where there are such."""
    thread_safe: ClassVar[bool] = False
    """Whether several threads may score at once, which pays if the work releases the GIL."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # An experiment must learn of a fitted scorer's work, even where another plugin calls it.
        if any(
            getattr(cls, name) is not getattr(Scorer, name) for name in ("fit", "trained_on", "is_fitted")
        ):
            cls.__getattribute__ = get_noting_use  # type: ignore[method-assign]

    def score(self, query: Spectrum, reference: Spectrum) -> float:
        """Score one pair of spectra. A scorer that weighs peaks by a library warns that it has none.

        Parameters
        ----------
        query
            The unknown spectrum.
        reference
            The library's spectrum.

        Returns
        -------
        float
            The score, which is higher for a better match.
        """
        if not (
            self._overrides("score_records") or self._overrides("score_block") or self.depends_on_candidates
        ):
            raise PluginError(f"scorer '{self.name}' must define score, score_records, score_block or assess")
        warn_if_it_needs_a_library(self)
        return _score_of_first(self, as_spectrum(query), Library([reference]))

    def prepare(self, library: Library) -> Any:
        """Compute whatever depends on the library alone. The library keeps it for later searches.

        Parameters
        ----------
        library
            The library that is searched.

        Returns
        -------
        object
            Anything. The other methods receive it as `prepared`. By default it is the library itself.
        """
        return library

    def score_records(self, prepared: Any, query: Spectrum, records: IntArray) -> FloatArray:
        """Score one query against some of the records.

        Parameters
        ----------
        prepared
            What `prepare` gave for the library.
        query
            The unknown spectrum.
        records
            The numbers of the records to score.

        Returns
        -------
        FloatArray
            One score for each of those records.
        """
        if self._overrides("score_block"):
            return self.score_block(prepared, [query])[0, records]
        return np.array([self.score(query, prepared[record]) for record in records], np.float64)

    def score_block(self, prepared: Any, queries: Sequence[Spectrum]) -> FloatArray:
        """Score a few queries against every record. If overridden, it is used when most records stay.

        Parameters
        ----------
        prepared
            What `prepare` gave for the library.
        queries
            The unknown spectra.

        Returns
        -------
        FloatArray
            A matrix with a row for each query and a column for each record.
        """
        raise NotImplementedError

    def score_subsets(
        self, prepared: Any, queries: Sequence[Spectrum], subsets: Sequence[IntArray]
    ) -> Sequence[FloatArray]:
        """Score a few queries, each against its own records. It is used when a filter keeps few.

        Parameters
        ----------
        prepared
            What `prepare` gave for the library.
        queries
            The unknown spectra.
        subsets
            For each query, the numbers of the records to score.

        Returns
        -------
        Sequence[FloatArray]
            For each query, what `score_records` would give.
        """
        return [self.score_records(prepared, *pair) for pair in zip(queries, subsets, strict=True)]

    def assess(self, prepared: Any, query: Spectrum, candidates: Candidates) -> Assessment:
        """Score the candidates together, retention penalties included.

        Parameters
        ----------
        prepared
            What `prepare` gave for the library.
        query
            The unknown spectrum.
        candidates
            The records that the filters have left, with their penalties.

        Returns
        -------
        Assessment
            A score for each candidate, and its probability if the scorer can give one.
        """
        return Assessment(self.penalize(self.score_records(prepared, query, candidates.records), candidates))

    def assess_many(
        self, prepared: Any, queries: Sequence[Spectrum], candidates: Sequence[Candidates]
    ) -> Sequence[Assessment]:
        """`assess` of a few queries at once. It must give what `assess` gives for each.

        Parameters
        ----------
        prepared
            What `prepare` gave.
        queries, candidates
            The queries, and each one's candidates, of which there is at least one.

        Returns
        -------
        Sequence[Assessment]
            One for each query.
        """
        return [self.assess(prepared, *pair) for pair in zip(queries, candidates, strict=True)]

    def penalize(self, scores: FloatArray, candidates: Candidates) -> FloatArray:
        """Lower the scores by 3% of the scale for each nat of penalty.

        A scorer that declares no scale is measured by the largest magnitude among these scores.

        Parameters
        ----------
        scores
            One score for each candidate.
        candidates
            The records that the filters have left, with their penalties.

        Returns
        -------
        FloatArray
            The lowered scores, or the same ones if there are no penalties.
        """
        if candidates.penalties is None:
            return scores
        span = self.scale[1] - self.scale[0] if self.scale else float(np.abs(scores).max(initial=0)) or 1
        # One new array, in the scores' own precision: on a large library, this costs as much as a cosine.
        precision = np.result_type(scores, np.float32)
        lowered = np.multiply(candidates.penalties, -_SCALE_LOST_PER_NAT * span, dtype=precision)
        lowered += scores
        return lowered

    def fit(self, library: Library, queries: Sequence[Spectrum], compounds: IntArray) -> Self:
        """Fit the scorer on queries whose compounds are known.

        Parameters
        ----------
        library
            The library that is searched.
        queries
            The spectra to learn from. They carry no labels.
        compounds
            Each query's compound number in the library. `library.compound_keys[compound]` says what it is.

        Returns
        -------
        Scorer
            A new, fitted scorer. This one stays as it is.
        """
        return self

    def trained_on(self, spectrum: Spectrum) -> bool:
        """Tell whether a compound took part in fitting the scorer.

        Parameters
        ----------
        spectrum
            A spectrum with the compound's identifiers.

        Returns
        -------
        bool
            True if it did, so that testing the scorer on it would flatter the scorer.
        """
        return False

    def with_absent_share(self, share: float) -> Self:
        """Set the prior probability that the library lacks a query, if the scorer's probabilities use one.

        An analysis asks for even odds, and weighs the peaks of the run itself.

        Parameters
        ----------
        share
            The probability, from 0 to 1.

        Returns
        -------
        Scorer
            A scorer with that prior. By default a parameter called `absent` takes it, as released plugins
            rely on. A scorer without one is taken to be at even odds.
        """
        return replace(self, absent=share) if "absent" in self.parameters() else self  # type: ignore[type-var]

    @property
    def absent_share(self) -> float | None:
        """The prior probability that the library lacks a compound, if the user stated it. Analyses use it."""
        stated: float | None = getattr(self, "absent", None)
        return None if stated == getattr(type(self), "absent", None) else stated

    @property
    def is_fitted(self) -> bool:
        """Whether a scorer that can be fitted is ready as it is. If not, experiments always fit it first."""
        return False

    @property
    def depends_on_candidates(self) -> bool:
        """Whether a record's score may change when other records come or go."""
        return self._overrides("assess")

    @property
    def can_fit(self) -> bool:
        """Whether the scorer has a `fit` of its own."""
        return self._overrides("fit")

    @property
    def has_block_path(self) -> bool:
        """Whether the host may call `score_block` in place of `score_records`."""
        return self._may_replace("score_block", "score_records")

    @property
    def has_subset_path(self) -> bool:
        """Whether the host may call `score_subsets` in place of `score_records`."""
        return self._may_replace("score_subsets", "score_records", "score_block")

    @property
    def _loss_per_nat(self) -> float | None:
        """What `penalize` takes from a score for each nat, if that is the same for every query."""
        if not self.scale or self._overrides("penalize"):
            return None
        return _SCALE_LOST_PER_NAT * (self.scale[1] - self.scale[0])

    @property
    def _assesses_many(self) -> bool:
        """Not if a subclass has changed `assess` since."""
        latest = next(each for each in type(self).__mro__ if vars(each).keys() & {"assess", "assess_many"})
        return "assess_many" in vars(latest) and self._overrides("assess_many")

    def preparation_key(self) -> Hashable:
        """Scorers with equal keys share what `prepare` gave."""
        return self

    def _may_replace(self, fast: str, *others: str) -> bool:
        """An inherited fast path would give the parent's scores, if a subclass has changed another path."""
        latest = next(each for each in type(self).__mro__ if vars(each).keys() & {fast, *others})
        return fast in vars(latest) and self._overrides(fast) and not self.depends_on_candidates

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Scorer, method)


def _score_of_first(scorer: Scorer, query: Spectrum, library: Library) -> float:
    return float(scorer.assess(scorer.prepare(library), query, Candidates(library.records[:1])).scores[0])


def warn_if_it_needs_a_library(scorer: Scorer) -> None:
    """Before it scores a lone pair."""
    if not scorer._overrides("prepare"):
        return
    try:
        needs_one = _changes_with_the_library(scorer)
    except TypeError:  # It can't be hashed.
        needs_one = _changes_with_the_library.__wrapped__(scorer)
    if needs_one:
        warn(
            f"scorer '{scorer.name}' learns from the library, so its score of a lone pair is not the one "
            "that a search gives, and may be far poorer. Use eimix.Scoring(library, scorer), or an "
            'experiment with kind = "pairs"'
        )


@lru_cache(maxsize=32)
def _changes_with_the_library(scorer: Scorer) -> bool:
    """Whether the score of a made-up pair changes when other records join the library."""
    random = np.random.default_rng(0)
    mass, heights = np.arange(41, 121, 2), random.lognormal(0, 1.5, (6, 40))
    query = Spectrum(mass, heights[0] * random.lognormal(0, 0.2, len(mass)))
    records = [Spectrum(mass + 7 * number, each, name=str(number)) for number, each in enumerate(heights)]
    try:
        alone, among = (_score_of_first(scorer, query, Library(each)) for each in (records[:1], records))
    except Exception:  # It needs what made-up spectra lack, and the real pair will show any true fault.
        return False
    return not np.isclose(alone, among, rtol=1e-4)


ScorerLike: TypeAlias = "str | Scorer | type[Scorer] | Callable[..., float] | BaseSimilarity"
"""A spec such as `"nist-identity:reverse=true"`, a scorer, a function of two spectra, or one of matchms's."""
