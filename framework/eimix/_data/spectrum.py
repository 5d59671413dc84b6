"""One mass spectrum and what is known about it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import InputError, letters, suggest
from eimix._base.foreign import is_of_matchms
from eimix._data.formula import formula_weight
from eimix._data.matchms_fields import from_matchms_metadata
from eimix._data.nominal import PeakTable
from eimix._data.ri_classes import RI_CLASSES, RiClass

MAX_MZ = 10_000
"""The highest m/z that a spectrum may have."""
MAX_PEAKS = 100_000
"""The most peaks that a spectrum may have."""
_SKELETON_LENGTH = 14
_RI_SCALE = "RI_scale"
_HIGHEST_ALKANE_INDEX = 12_000  # The index of C120.
_MAX_INTENSITY = 1e100  # Squares and products of intensities must stay finite.


class _Peaks:
    """Takes anything array-like, and gives back the checked, read-only array."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, spectrum: Any, owner: type | None = None) -> FloatArray:
        if spectrum is None:
            raise AttributeError(self._name)  # Tells the dataclass that there is no default.
        return spectrum.__dict__[self._name]

    def __set__(self, spectrum: Any, values: ArrayLike) -> None:
        spectrum.__dict__[self._name] = values


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """An immutable spectrum. Masses stay as read, in ascending order; peaks of zero height are dropped.

    >>> spectrum = Spectrum([93.1, 41.0, 136.1], [999, 190, 77], name="α-Pinene", ri=933)
    >>> spectrum.nominal[0].tolist()
    [41, 93, 136]
    """

    mz: _Peaks = _Peaks()
    """The peaks' m/z, in ascending order."""
    intensity: _Peaks = _Peaks()
    """The peaks' intensities, on any scale."""
    _: KW_ONLY
    name: str = ""
    """The compound's name, or what the file calls an unknown."""
    id: str | None = None
    """The record's identifier in its file or database."""
    inchikey: str | None = None
    """The compound's InChIKey."""
    cas: str | None = None
    """The compound's CAS registry number."""
    formula: str | None = None
    """The compound's molecular formula."""
    synonyms: tuple[str, ...] = ()
    """The compound's other names."""
    ri: float | None = None
    """The retention index on the column class in use."""
    ri_class: RiClass | None = None
    """The class that `ri` belongs to; None where the record doesn't say."""
    ri_by_class: Mapping[RiClass, float] = field(default_factory=dict)
    """The retention index on each class of column for which the record gives one."""
    rt_min: float | None = None
    """The retention time in minutes."""
    rt_unlabelled: float | None = None
    """A retention time whose unit the file doesn't give."""
    precursor_mz: float | None = None
    """For a product-ion spectrum, the m/z of the ion that was selected."""
    molecular_weight: float | None = None
    """As the record states it; see `nominal_weight`."""
    simulated: bool = False
    """Whether the spectrum was simulated rather than measured."""
    metadata: Mapping[str, str] = field(default_factory=dict)
    """The record's other fields. A field that repeats has one value a line."""

    def __post_init__(self) -> None:
        state = self.__dict__
        try:
            state["mz"], state["intensity"] = _checked_peaks(self.mz, self.intensity)
            state["ri"], state["ri_by_class"] = _checked_ri(self.ri, self.ri_class, self.ri_by_class)
            _make_plain(state)
        except (TypeError, ValueError) as error:
            raise InputError(str(error), record=self.name or self.id) from None
        state["synonyms"] = (self.synonyms,) if isinstance(self.synonyms, str) else tuple(self.synonyms)
        state["metadata"] = MappingProxyType(dict(self.metadata))

    def __repr__(self) -> str:
        return f"<Spectrum {self.name!r}, {len(self.mz)} peaks{', simulated' if self.simulated else ''}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.mz, self.intensity, self.fields())

    @cached_property
    def nominal(self) -> tuple[IntArray, FloatArray]:
        """The integer masses, ascending, and the summed intensity at each."""
        mass, intensity = PeakTable.of([self])[0]
        mass.flags.writeable = intensity.flags.writeable = False
        return mass, intensity

    @property
    def nominal_weight(self) -> int | None:
        """The nominal molecular weight, from the formula, else from the stated weight."""
        if self.formula and (weight := formula_weight(self.formula)):
            return weight
        # Hydrogen's mass excess adds about 0.06% to an exact or average weight.
        if self.molecular_weight and self.molecular_weight % 1:
            return round(self.molecular_weight * 0.9994)
        return int(self.molecular_weight) if self.molecular_weight else None

    @property
    def ri_scale(self) -> str:
        """The scale of its indices, which are never compared with another scale's.

        It is `alkane` unless the metadata field `RI_scale` names another, or an index is as large as only
        Fiehn's FAME indices are, which makes it `fiehn`.
        """
        if stated := self.metadata.get(_RI_SCALE):
            return stated
        highest = max(self.ri or 0, *self.ri_by_class.values()) if self.ri_by_class else self.ri or 0
        return "fiehn" if highest > _HIGHEST_ALKANE_INDEX else "alkane"

    @property
    def skeleton(self) -> str | None:
        """The InChIKey's first block, which stereoisomers share; None without an InChIKey."""
        return skeleton_of(self.inchikey) if self.inchikey else None

    def fields(self) -> dict[str, Any]:
        """Everything but the peaks, as plain keyword arguments; what is absent is left out."""
        state = self.__dict__
        return {
            name: dict(value) if isinstance(value, MappingProxyType) else value
            for name in _FIELDS
            if (value := state[name]) or (value == 0 and value is not False)
        }

    def replace(self, **changes: Any) -> "Spectrum":
        """A copy with some fields changed.

        Parameters
        ----------
        **changes
            The new values, by the names of their fields.

        Returns
        -------
        Spectrum
            The changed copy.
        """
        if "ri" in changes and "ri_by_class" not in changes:
            replaced = changes.get("ri_class", self.ri_class)
            changes["ri_by_class"] = {kind: ri for kind, ri in self.ri_by_class.items() if kind != replaced}
        return dataclasses.replace(self, **changes)

    def blinded(self) -> "Spectrum":
        """The peaks and retention data alone: all that a method may know of an unknown."""
        measured = {name: getattr(self, name) for name in _MEASURED}
        scale = {_RI_SCALE: self.metadata[_RI_SCALE]} if _RI_SCALE in self.metadata else {}
        return Spectrum(self.mz, self.intensity, metadata=scale, **measured)

    def ri_on(self, ri_class: RiClass) -> float | None:
        """The retention index on a class of column. One whose class is not stated is taken to be of any.

        Parameters
        ----------
        ri_class
            The class of column.

        Returns
        -------
        float | None
            The index, or None if the record has none for that class.
        """
        return self.ri_by_class.get(ri_class, self.ri if self.ri_class is None else None)

    def on_column(self, ri_class: RiClass) -> "Spectrum":
        """This spectrum with `ri` set for the given column class.

        Parameters
        ----------
        ri_class
            The class of column.

        Returns
        -------
        Spectrum
            A spectrum whose `ri` is its index on that class, or None if it has indices only on others.
        """
        if self.ri_class == ri_class or not self.ri_by_class:
            return self
        metadata = dict(self.metadata)
        if self.ri_class is None and self.ri is not None:
            if ri_class not in self.ri_by_class:
                return self
            if self.ri not in self.ri_by_class.values():
                metadata["Unclassed index"] = f"{self.ri:g}"
        ri = self.ri_by_class.get(ri_class)
        return dataclasses.replace(self, ri=ri, ri_class=ri_class if ri else None, metadata=metadata)

    def get(self, key: str) -> str | None:
        """A metadata field, whatever the case, spacing and punctuation of its key.

        Parameters
        ----------
        key
            The field's name.

        Returns
        -------
        str | None
            Its value, or None if the record has no such field.
        """
        wanted = letters(key)
        return next((value for name, value in self.metadata.items() if letters(name) == wanted), None)


_FIELDS = [item.name for item in dataclasses.fields(Spectrum) if item.kw_only]
_TEXTS = ("name", "id", "inchikey", "cas", "formula")
_NUMBERS = ("rt_min", "rt_unlabelled", "precursor_mz", "molecular_weight")
_MEASURED = ("ri", "ri_class", "ri_by_class", "rt_min", "rt_unlabelled", "simulated")


def skeleton_of(inchikey: str) -> str:
    return inchikey[:_SKELETON_LENGTH]


def as_spectrum(item: Any) -> Spectrum:
    """An eimix spectrum from one of ours or one of matchms's."""
    if isinstance(item, Spectrum):
        return item
    if is_of_matchms(item, "Spectrum"):
        return Spectrum(item.peaks.mz, item.peaks.intensities, **from_matchms_metadata(item.metadata))
    raise InputError(f"expected a spectrum, but got {type(item).__name__} {item!r:.60}")


def _rebuild(mz: FloatArray, intensity: FloatArray, fields: dict[str, Any]) -> Spectrum:
    return Spectrum(mz, intensity, **fields)


def _make_plain(state: dict[str, Any]) -> None:
    """A DataFrame's cells come as numpy's types, with NaN for what is absent."""
    for name in _TEXTS:
        if (value := state[name]) is not None and type(value) is not str:
            state[name] = None if isinstance(value, float) and math.isnan(value) else str(value)
    for name in _NUMBERS:
        if (value := state[name]) is not None:
            state[name] = _number(value, name)
    state["name"], state["simulated"] = state["name"] or "", bool(state["simulated"])


def _number(value: Any, name: str) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} should be a number, not {value!r}") from None
    return number if math.isfinite(number) else None


def _checked_peaks(masses: ArrayLike, heights: ArrayLike) -> tuple[FloatArray, FloatArray]:
    mz: FloatArray = np.array(masses, np.float64)
    intensity: FloatArray = np.array(heights, np.float64)
    if mz.ndim != 1 or mz.shape != intensity.shape:
        raise ValueError(
            f"masses and intensities must be two lists of one length: {mz.shape}, {intensity.shape}"
        )
    if len(mz) > MAX_PEAKS:
        raise ValueError(f"{len(mz):,} peaks are more than the limit of {MAX_PEAKS:,}")
    if len(mz) and not _is_tidy(mz, intensity):
        mz, intensity = _tidied(mz, intensity)
    mz.flags.writeable = intensity.flags.writeable = False
    return mz, intensity


def _is_tidy(mz: FloatArray, intensity: FloatArray) -> bool:
    return bool(
        mz[0] > 0
        and mz[-1] <= MAX_MZ
        and intensity[intensity.argmin()] > 0
        and intensity[intensity.argmax()] < _MAX_INTENSITY
        and np.count_nonzero(mz[1:] >= mz[:-1]) == len(mz) - 1
    )


def _tidied(mz: FloatArray, intensity: FloatArray) -> tuple[FloatArray, FloatArray]:
    for fault, message in (
        (np.isnan(intensity), "intensity NaN at m/z {mz:g}"),
        (intensity < 0, "negative intensity {height:g} at m/z {mz:g}"),
        (intensity >= _MAX_INTENSITY, f"intensity {{height:g}} at m/z {{mz:g}} is over {_MAX_INTENSITY:g}"),
        (mz > MAX_MZ, f"m/z {{mz:g}} is above the limit of {MAX_MZ:,}"),
        (~(mz > 0) & ((intensity > 0) | (mz != 0)), "m/z {mz:g} is not a positive number"),
    ):
        if fault.any():
            raise ValueError(message.format(mz=mz[fault][0], height=intensity[fault][0]))
    kept = np.flatnonzero(intensity)
    kept = kept[np.argsort(mz[kept], kind="stable")]
    return mz[kept], intensity[kept]


def _checked_ri(
    ri: float | None, ri_class: RiClass | None, by_class: Mapping[RiClass, float]
) -> tuple[float | None, Mapping[RiClass, float]]:
    ri = None if ri is None else max(_number(ri, "ri") or 0, 0) or None
    indices = {kind: float(value) for kind, value in by_class.items() if 0 < value < math.inf}
    if ri_class is not None:
        if ri is not None:
            indices[ri_class] = ri
        ri = indices.get(ri_class)
    for kind in (*indices, ri_class):
        if kind is not None and kind not in RI_CLASSES:
            raise ValueError(f"there is no column class '{kind}'. {suggest(kind, RI_CLASSES)}")
    return ri, MappingProxyType(indices)
