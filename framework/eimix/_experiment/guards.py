"""Faults of labelled data that would make any experiment's figures mislead."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from eimix._base.arrays import FloatArray, IntArray
from eimix._contracts.fitted_use import noted_uses
from eimix._contracts.scorer import Scorer
from eimix._contracts.unmixer import Unmixer
from eimix._data.identity import identifiers
from eimix._data.library import Library
from eimix._data.nominal import PeakTable
from eimix._data.spectrum import Spectrum
from eimix._engine.scoring import blamed_on

Mask = NDArray[np.bool_]
ABSENT = -1

_COARSEST_ROUNDING = 0.0051  # Half a step, as a share of a base peak that is scaled to 99 or 100.
_FOUR_DIGITS = 1e-3  # What writing four significant digits does to a ratio of two intensities.
_MOST_DECIMALS = 6


def compounds_of(spectra: Sequence[Spectrum], library: Library) -> IntArray:
    """Each labelled spectrum's compound in the library, or `ABSENT`."""
    return np.array(
        [ABSENT if (found := library.find(each)) is None else found for each in spectra], np.int64
    )


def stereoisomers_only(spectra: Sequence[Spectrum], library: Library) -> Mask:
    """The spectra whose compound the library lacks, though it has their skeleton."""
    absent = compounds_of(spectra, library) == ABSENT
    if library.identity == "skeleton" or not absent.any():
        return np.zeros(len(spectra), bool)
    skeletons = {_skeleton(record) for record in library} - {""}
    return absent & np.array([_skeleton(each) in skeletons for each in spectra])


def identity_advice(spectra: Sequence[Spectrum], library: Library, noun: str = "queries") -> str:
    """What the full InChIKey does to these spectra and what to set; empty if it loses none."""
    if not (count := int(stereoisomers_only(spectra, library).sum())):
        return ""
    return (
        f"{count:,} of {len(spectra):,} {noun} count as absent from the library, though it has their "
        "skeleton (the InChIKey's first block): the keys differ in stereochemistry, isotopes or charge. A "
        "hit on that skeleton counts as wrong, which lowers the precision and the coverage. Set "
        'identity = "skeleton", unless you mean to tell stereoisomers apart'
    )


def _skeleton(spectrum: Spectrum) -> str:
    return identifiers(spectrum, "skeleton")[0] if spectrum.inchikey else ""


def not_for_testing(spectra: Sequence[Spectrum], library: Library) -> list[str]:
    """The ids of the spectra that the library holds as records marked so."""
    marked = {record.id for record in library if "Not for testing" in record.metadata}
    return [spectrum.id for spectrum in spectra if spectrum.id and spectrum.id in marked]


def copies(
    spectra: Sequence[Spectrum], library: Library, compounds: IntArray, held_out: IntArray | None = None
) -> Mask:
    """The spectra that equal a record of their compound, but for the intensities' scale and rounding."""
    found = np.zeros(len(spectra), bool)
    for compound in np.unique(compounds[compounds != ABSENT]).tolist():
        positions, records = np.flatnonzero(compounds == compound), library.replicates(compound)
        both = [
            *(spectra[position] for position in positions.tolist()),
            *(library[record] for record in records),
        ]
        heights = PeakTable.of(both).dense(range(len(both)))
        bases = heights.max(axis=1, initial=0.0)
        relative = heights[:, heights.any(axis=0)] / np.where(bases > 0, bases, 1)[:, None]
        steps = np.array([_step(each.intensity) for each in both]) / np.where(bases > 0, bases, 1)
        theirs = slice(len(positions), None)
        for row, position in enumerate(positions):
            rounding = np.minimum(steps[row] + steps[theirs], _COARSEST_ROUNDING)[:, None]
            allowed = rounding + _FOUR_DIGITS * relative[row]
            same = (np.abs(relative[theirs] - relative[row]) <= allowed).all(axis=1)
            if held_out is not None:
                same &= records != held_out[position]
            found[position] = bases[row] > 0 and same.any()
    return found


def _step(intensities: FloatArray) -> float:
    """The last decimal place that the intensities use; 0 if they were never rounded."""
    scaled = np.multiply.outer(10.0 ** np.arange(_MOST_DECIMALS + 1), intensities)
    whole = (np.abs(scaled - scaled.round()) <= 1e-9 * scaled).all(axis=1)
    return 10.0 ** -int(whole.argmax()) if whole.any() else 0.0


def seen_in_training(
    method: Scorer | Unmixer, spectra: Sequence[Spectrum], library: Library | None, compounds: IntArray
) -> Mask:
    """The spectra of compounds that the method was fitted on, by any label here or in the library."""
    if not _remembers(method):
        return np.zeros(len(spectra), bool)
    seen = np.array([bool(method.trained_on(each)) for each in spectra], bool)
    for compound in np.unique(compounds[compounds != ABSENT]).tolist():
        own = compounds == compound
        seen[own] = seen[own].any() or any(map(method.trained_on, _records(library, compound)))
    return seen


def why_unchecked(
    method: Scorer | Unmixer,
    spectra: Sequence[Spectrum],
    library: Library | None,
    compounds: IntArray,
    noun: str = "queries",
) -> str:
    """Why a fitted method may have seen some of these compounds without saying so; empty if it can't have."""
    if not _remembers(method):
        return "it has no `trained_on` to say which compounds those were"
    unkeyed = [
        spectrum
        for spectrum, compound in zip(spectra, compounds.tolist(), strict=True)
        if not spectrum.simulated and not any(map(_skeleton, (spectrum, *_records(library, compound))))
    ]
    # A method that knows a compound without its InChIKey goes by the labels that this data has.
    if not unkeyed or any(
        method.trained_on(each) for each in (*unkeyed, *(library or ())) if not each.inchikey
    ):
        return ""
    return (
        f"{len(unkeyed):,} of the {len(spectra):,} {noun} have no InChIKey, and nor has a library record of "
        "their compound. Add the keys"
    )


def comes_fitted(method: Scorer | Unmixer) -> bool:
    """Whether a method that is used as it is may have learnt from labelled spectra."""
    if isinstance(method, Scorer):
        states_it = type(method).is_fitted is not Scorer.is_fitted
        return method.is_fitted or method.can_fit or (_remembers(method) and not states_it)
    return bool(getattr(method, "is_fitted", _remembers(method)))


def training_overlap(
    used: Iterable[Scorer],
    spectra: Sequence[Spectrum],
    library: Library | None,
    compounds: IntArray,
) -> tuple[Mask, list[str]]:
    """Which spectra any of these scorers was fitted on, and the names of those that can't say."""
    seen, doubtful = np.zeros(len(spectra), bool), []
    for scorer in filter(comes_fitted, used):
        with blamed_on(scorer):
            seen |= seen_in_training(scorer, spectra, library, compounds)
            if why_unchecked(scorer, spectra, library, compounds):
                doubtful.append(scorer.name)
    return seen, doubtful


def _remembers(method: Scorer | Unmixer) -> bool:
    return getattr(type(method), "trained_on", None) not in (None, Scorer.trained_on, Unmixer.trained_on)


def _records(library: Library | None, compound: int) -> list[Spectrum]:
    if library is None or compound == ABSENT:
        return []
    return [library[record] for record in library.replicates(compound)]


class TrainingWatch:
    """Within a `with` block, notices each fitted scorer that is asked for a score, by whatever code.

    Examples
    --------
    >>> import eimix
    >>> library = eimix.Library("simulated:compounds=4")
    >>> with TrainingWatch() as watch:
    ...     hits = eimix.search(library[:1], library, "learned")
    >>> watch.findings(library[:1], library)["scorers"]
    ['learned']
    """

    def __enter__(self) -> Self:
        self._noting = noted_uses()
        self._used = self._noting.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._noting.__exit__(*error)

    def findings(
        self, spectra: Sequence[Spectrum], library: Library, besides: object = None
    ) -> dict[str, Any]:
        """Ask those scorers what they were fitted on. A part may give the answer back.

        Parameters
        ----------
        spectra, library
            The labelled spectra that the method was tested on, which need no peaks, and the library.
        besides
            A scorer to leave out: the method itself.

        Returns
        -------
        dict
            Plain data for `Workspace.check_watched`. Its `seen` marks the spectra of training compounds.
        """
        used = [each for each in self._used.values() if each is not besides and comes_fitted(each)]
        seen, doubtful = training_overlap(
            used, spectra, library, compounds_of(spectra if used else (), library)
        )
        return {"scorers": sorted({each.name for each in used}), "seen": seen, "doubtful": doubtful}
