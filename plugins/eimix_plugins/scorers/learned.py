"""A neural re-ranker, fitted on replicate spectra, that gives each hit a probability.

A cosine shortlists the candidates. Small networks compare the query with each of them, mass by mass,
after taking out the tilt, scan range and threshold in which instruments differ. A calibration then
turns their evidence, the retention penalties and the prior into probabilities. The score says
how good a match is on a scale that all queries share; it does not move with `absent`.

The parts are in `eimix_plugins.learned`.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal, Self

from annotated_types import Ge, Interval

from eimix import Assessment, Candidates, IntArray, Library, Scorer, Spectrum
from eimix_plugins.learned._assessment import assess
from eimix_plugins.learned._fitting import Collection, fit_model
from eimix_plugins.learned._model import Model, digest
from eimix_plugins.learned._shortlist import Shortlister


@dataclass(frozen=True)
class Learned(Scorer):
    """A neural re-ranker, fitted on replicate spectra, that gives each hit a probability."""

    name = "learned"
    citation = "eimix; the network is after Zaheer et al., Deep Sets, NeurIPS 2017"
    scale = (0.0, 1.0)
    thread_safe = True

    absent: Annotated[
        Annotated[float, Interval(ge=0, le=1)] | None,
        "The prior probability that an unknown is not in the library. By default a search takes 0.1, "
        "and an analysis judges by the run.",
    ] = None
    model: Annotated[Path | None, "A file from `eimix fit`, in place of the shipped model."] = None
    refit: Annotated[
        Literal["auto", "afresh", "refine"],
        "How an experiment fits it. auto refines the model unless that has seen a compound of the library.",
    ] = "auto"
    steps: Annotated[
        Annotated[int, Ge(1)] | None,
        "Training steps when an experiment fits it; by default, to suit the data.",
    ] = None
    _fitted: Model | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.model and not self._fitted:
            object.__setattr__(self, "_fitted", Model.read(self.model))

    def with_model(self, model: Model) -> Self:
        """Use a model that is in memory.

        Parameters
        ----------
        model
            A model from `eimix_plugins.learned.fit` or `Model.read`.

        Returns
        -------
        Learned
            A scorer with the same settings and that model.
        """
        return replace(self, _fitted=model)

    @property
    def _prior(self) -> float:
        return 0.1 if self.absent is None else self.absent

    def prepare(self, library: Library) -> Shortlister:
        return Shortlister(library)

    def preparation_key(self) -> Hashable:
        return Shortlister

    def assess(self, prepared: Shortlister, query: Spectrum, candidates: Candidates) -> Assessment:
        return assess(self._in_use, prepared, [query], [candidates], self._prior)[0]

    def assess_many(
        self, prepared: Shortlister, queries: Sequence[Spectrum], candidates: Sequence[Candidates]
    ) -> list[Assessment]:
        return assess(self._in_use, prepared, queries, candidates, self._prior)

    def fit(self, library: Library, queries: Sequence[Spectrum], compounds: IntArray) -> Self:
        # Any of the library's compounds may be the one that the result is tested on.
        refine = self.refit == "refine" or (self.refit == "auto" and not any(map(self.trained_on, library)))
        labelled = list(zip(queries, map(int, compounds), strict=True))
        return self.with_model(
            fit_model(
                [Collection(library, labelled)], start=self._in_use if refine else None, steps=self.steps
            )
        )

    def trained_on(self, spectrum: Spectrum) -> bool:
        return digest(spectrum) in self._in_use.trained_on

    @property
    def is_fitted(self) -> bool:
        return True

    @property
    def _in_use(self) -> Model:
        return self._fitted or Model.read()
