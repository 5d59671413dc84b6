"""The config of a mixture experiment, and the order of its work."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from eimix import InputError, Library, Spectrum, Unmixer, name_some
from eimix.experiments import Bootstrap, Experiment, Findings, Method, Methods, Sources, Workspace
from eimix_plugins.experiments.mixtures._findings import findings_of
from eimix_plugins.experiments.mixtures._standing import Standing
from eimix_plugins.experiments.mixtures._trials import Case, case_of, try_block
from eimix_plugins.experiments.mixtures._truth import NOT_IN_LIBRARY, is_mixture, truths_of

_BLOCK = 50


def _check_recall(work: Workspace, standings: Sequence[Standing], library: Library) -> None:
    for standing in standings:
        size = np.mean([len(case.truth.compounds) for case in standing.cases])
        if standing.overall["recall_told"].value < size / len(library.compound_keys):
            work.warn(
                f"'{standing.label}' finds fewer components than a guess would. If its scorer is a distance, "
                "negate it: a higher score must mean more alike",
                misleading=True,
            )


class MixtureMethod(Method):
    unmixer: Any


class MixtureExperiment(Experiment):
    """Unmixers on mixtures whose components are known."""

    kind = "mixtures"

    library: Sources
    """The library that the components are looked for in."""
    queries: Sources
    """Labelled replicates to mix, or mixtures that state their `Components` and `Shares`."""
    unmixers: Methods[MixtureMethod]
    """The methods to compare, as specs or as tables with a grid of settings."""
    mixing: dict[str, Any] = Field(default_factory=dict)
    """Settings of the `mixtures` source."""
    trained: Literal["mark", "refuse"] = "mark"
    """Whether a figure on compounds that an unmixer was fitted on is marked or refused."""

    def run(self, work: Workspace) -> Findings:
        unmixers = self._unmixers(work)
        if misplaced := {"of", "library"} & set(self.mixing):
            raise work.error(
                f"[mixing] takes no '{min(misplaced)}': it mixes the queries, for the library", "mixing"
            )
        mixer = work.create("source", "mixtures", {"seed": self.seed, **self.mixing})
        library, mixtures = work.library(self.library), work.read(self.queries)
        pure: list[Spectrum] = []
        if not any(map(is_mixture, mixtures)):
            work.check_identity(mixtures, library)
            pure = mixer.mixable(mixtures, library)
            work.check_copies(pure, library)
            try:
                mixtures = list(mixer.mix(pure, library))
            except InputError as error:
                raise work.error(str(error), "queries") from None
        elif self.mixing:
            work.warn("the queries are mixtures already, so [mixing] is not used")
        cases = self._cases(work, mixtures, library)
        labelled = _labelled(cases, pure, library)
        if not pure:
            work.check_identity(labelled, library, "components")
            work.check_copies(_pure_among(cases, library), library)
        seen = {
            label: self._seen(work, label, unmixer, labelled, library) for label, unmixer in unmixers.items()
        }
        blocks = [range(start, min(start + _BLOCK, len(cases))) for start in range(0, len(cases), _BLOCK)]
        done = work.try_methods(unmixers, try_block, [(block,) for block in blocks], (library, cases))
        bootstrap = Bootstrap(range(len(cases)), self.seed)
        standings = []
        for label, parts in done.items():
            outcomes = [outcome for part in parts for outcome in part["outcomes"]]
            called = self._seen_by_scorers(
                work, label, unmixers[label], [part["called"] for part in parts], cases
            )
            standings.append(Standing(label, cases, outcomes, seen[label] | called, bootstrap))
        _check_recall(work, standings, library)
        return findings_of(standings, simulated=any(mixture.simulated for mixture in mixtures))

    def _unmixers(self, work: Workspace) -> dict[str, Unmixer]:
        # A lone unmixer is labelled by its full spec, however that was written.
        listed = [
            each if each.grid else each.model_copy(update={"unmixer": work.create("unmixer", each.unmixer)})
            for each in self.unmixers
        ]
        return {label: each.unmixer for label, each in work.methods(listed, "unmixers").items()}

    def _cases(self, work: Workspace, mixtures: Sequence[Spectrum], library: Library) -> list[Case]:
        try:
            truths = truths_of(mixtures, library)
        except InputError as error:
            raise work.error(f"among the queries, {error}", "queries") from None
        components = [pair for truth in truths for pair in zip(truth.labels, truth.compounds, strict=True)]
        if lacking := [label for label, compound in components if compound == NOT_IN_LIBRARY]:
            if len(lacking) == len(components):
                raise work.error(f"the library has none of the components: {name_some(lacking)}", "library")
            work.warn(
                f"{len(lacking)} components are not in the library, and count as missed: {name_some(lacking)}"
            )
        random = np.random.default_rng(self.seed)
        return [case_of(mixture, truth, random) for mixture, truth in zip(mixtures, truths, strict=True)]

    def _seen(
        self, work: Workspace, label: str, unmixer: Unmixer, labelled: Sequence[Spectrum], library: Library
    ) -> frozenset[int]:
        refuse = self.trained == "refuse"
        seen = work.check_training(label, unmixer, labelled, library, refuse=refuse, noun="components")
        compounds = (library.find(each) for each, is_seen in zip(labelled, seen, strict=True) if is_seen)
        return frozenset(compound for compound in compounds if compound is not None)

    def _seen_by_scorers(
        self,
        work: Workspace,
        label: str,
        unmixer: Unmixer,
        called: list[dict[str, Any]],
        cases: Sequence[Case],
    ) -> frozenset[int]:
        # An unmixer that says it is fitted has had its warning already.
        if not getattr(unmixer, "is_fitted", False):
            work.check_watched(label, called, refuse=self.trained == "refuse", noun="components")
        compounds = np.array([compound for case in cases for compound in case.truth.compounds])
        seen = compounds[np.concatenate([each["seen"] for each in called])]
        return frozenset(seen.tolist()) - {NOT_IN_LIBRARY}


def _pure_among(cases: Sequence[Case], library: Library) -> list[Spectrum]:
    """The mixtures of one component, with its labels."""
    return [
        case.truth.labelled(library)[0].replace(mz=case.mixture.mz, intensity=case.mixture.intensity)
        for case in cases
        if len(case.truth.labels) == 1
    ]


def _labelled(cases: Sequence[Case], pure: Sequence[Spectrum], library: Library) -> list[Spectrum]:
    """Every mixture's components. A spectrum that was mixed may have labels that its record lacks."""
    keyed = {library.find(spectrum): spectrum for spectrum in pure if spectrum.inchikey}
    return [
        keyed.get(compound, spectrum)
        for case in cases
        for compound, spectrum in zip(case.truth.compounds, case.truth.labelled(library), strict=True)
    ]
