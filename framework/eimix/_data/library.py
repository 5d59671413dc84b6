"""A library: records grouped into compounds, with whatever methods have prepared from them."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar, get_args, overload

import numpy as np

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import require_choice
from eimix._data.identity import Identity, identifiers
from eimix._data.label_index import LabelIndex
from eimix._data.nominal import PeakTable
from eimix._data.record_arrays import RecordArrays
from eimix._data.ri_classes import DEFAULT_RI_CLASS, RI_CLASSES, RiClass
from eimix._data.spectrum import Spectrum
from eimix._data.stored_spectra import StoredSpectra

_T = TypeVar("_T")
_PREPARATIONS_KEPT = 8  # A sweep over hundreds of settings must not keep them all.


class Readable(Protocol):
    """A spectrum source, whose contract is in the layer above."""

    def read(self, options: Any) -> Iterable[Spectrum]: ...


class Library(Sequence[Spectrum]):
    """A sequence of reference spectra. Several records of one compound are its replicates.

    Records and compounds are numbered from 0 in the order of the file. The per-record arrays
    `ri`, `rt_min` and `nominal_weight` hold NaN where a record has no value.

    Parameters
    ----------
    spectra
        The records, as eimix's or matchms's spectra, or a file, a folder or a dataset's name.
    identity
        What makes two records one compound. With `skeleton`, stereoisomers are one compound, and with
        `full` they are not. With `eluting`, records are one compound if an ordinary column gives one peak
        for them, however their libraries label them. By default the source decides.
    ri_class
        The class of column whose retention indices are used. By default it is the records' own.

    Examples
    --------
    >>> library = Library([Spectrum([93], [9], name="α-Pinene"), Spectrum([93], [8], name="alpha-pinene")])
    >>> library.compound_of.tolist()
    [0, 0]
    """

    def __init__(
        self,
        spectra: "Iterable[object] | Spectrum | str | os.PathLike[str] | Readable",
        *,
        identity: Identity | None = None,
        ri_class: RiClass | None = None,
    ) -> None:
        if isinstance(spectra, Library):
            identity, ri_class = identity or spectra.identity, ri_class or spectra.ri_class
        identity = identity or "full"
        require_choice("identity", identity, get_args(Identity))
        require_choice("ri_class", ri_class or DEFAULT_RI_CLASS, RI_CLASSES)
        self._spectra: Sequence[Spectrum]
        if isinstance(spectra, StoredSpectra):
            self._spectra, self._arrays, self.peaks = spectra, spectra.per_record, spectra.peaks
        else:
            self._spectra = _opening().library_records(spectra)
        self.identity: Identity = identity
        self.ri_class: RiClass = ri_class or next(
            (spectrum.ri_class for spectrum in self._spectra if spectrum.ri_class), DEFAULT_RI_CLASS
        )
        self._origin: str = spectra._origin if isinstance(spectra, Library) else ""  # Its name on a page.
        self._prepared: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.RLock()

    @classmethod
    def read(
        cls,
        source: "str | os.PathLike[str] | Readable",
        *,
        identity: Identity | None = None,
        cache: bool = True,
        **options: Any,
    ) -> "Library":
        """Open a file, a folder or a dataset as a library.

        Parameters
        ----------
        source
            A path, a dataset's name or a source plugin.
        identity
            What makes two records one compound, as for `Library`.
        cache
            Whether a large file is opened through a cache on disk, which makes the next opening quick.
        **options
            The options of `eimix.read`.

        Returns
        -------
        Library
            All the source's records.
        """
        library = cls(**_opening().library_arguments(source, identity, cache, options))
        if isinstance(source, str | os.PathLike):
            library._origin = Path(source).name
        return library

    def __len__(self) -> int:
        return len(self._spectra)

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> Spectrum: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Spectrum]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._spectra[index]

    def __iter__(self) -> Iterator[Spectrum]:
        return iter(self._spectra)

    def __repr__(self) -> str:
        return f"<Library of {len(self):,} records, {len(self.compound_keys):,} compounds>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._spectra, self.identity, self.ri_class)

    @cached_property
    def peaks(self) -> PeakTable:
        """Every record at nominal mass."""
        return PeakTable.of(self._spectra)

    @cached_property
    def _arrays(self) -> RecordArrays:
        return RecordArrays.of(self._spectra, self.identity, self.ri_class)

    @property
    def compound_of(self) -> IntArray:
        """Each record's compound number."""
        return self._arrays.compound_of

    @property
    def compound_keys(self) -> Sequence[str]:
        """Each compound's InChIKey, else CAS number, else name."""
        return self._arrays.compound_keys

    @property
    def ri(self) -> FloatArray:
        """Each record's retention index on the library's class of column, or NaN."""
        return self._arrays.ri

    @cached_property
    def ri_scale(self) -> str:
        """The scale of `ri`: the one that most records' indices have. See `Spectrum.ri_scale`."""
        indexed = np.flatnonzero(~np.isnan(self.ri))
        return self[indexed[0]].ri_scale if len(indexed) else "alkane"

    @property
    def rt_min(self) -> FloatArray:
        """Each record's retention time in minutes, or NaN."""
        return self._arrays.rt_min

    @property
    def nominal_weight(self) -> FloatArray:
        """Each record's nominal molecular weight, or NaN."""
        return self._arrays.nominal_weight

    @property
    def simulated(self) -> bool:
        """Whether any record is simulated."""
        return self._arrays.simulated

    @cached_property
    def records(self) -> IntArray:
        """The numbers of all records."""
        records = np.arange(len(self))
        records.flags.writeable = False
        return records

    def replicates(self, compound: int) -> IntArray:
        """The records of one compound.

        Parameters
        ----------
        compound
            The compound's number, as in `compound_of`.

        Returns
        -------
        IntArray
            The numbers of its records.
        """
        order, starts = self._records_by_compound
        return order[starts[compound] : starts[compound + 1]]

    def find(self, spectrum: Spectrum) -> int | None:
        """The compound that a labelled spectrum belongs to, by the best identifier that both sides have.

        Parameters
        ----------
        spectrum
            A spectrum with an InChIKey, a CAS number or a name. Its peaks are not looked at.

        Returns
        -------
        int | None
            The compound's number, or None if the library lacks it.
        """
        return next(iter(compounds_labelled(self, spectrum)), None)

    def named(self, text: str) -> list[int]:
        """The compounds that a person may mean by a name, a synonym, a CAS number or an InChIKey.

        Parameters
        ----------
        text
            What was typed. Spelling and handedness don't matter, and a parent stands for its derivatives.

        Returns
        -------
        list of int
            The compounds' numbers, with the records' own labels before synonyms. It is empty if none fits.

        Examples
        --------
        >>> Library([Spectrum([148], [9], name="P-ALLYL ANISOLE")]).named("methyl chavicol")
        [0]
        """
        return list(dict.fromkeys(self.compound_of[self._labels.records_named(text)].tolist()))

    @cached_property
    def _labels(self) -> LabelIndex:
        return LabelIndex(self._spectra)

    def subset(self, records: Iterable[int]) -> "Library":
        """A new library of the chosen records.

        Parameters
        ----------
        records
            The numbers of the records to keep, in the order wanted.

        Returns
        -------
        Library
            A library in which records and compounds are numbered anew.
        """
        return _rebuild([self._spectra[record] for record in records], self.identity, self.ri_class)

    def prepared(self, key: Hashable, prepare: Callable[["Library"], _T]) -> _T:
        """Compute something from the library once, and keep it. Only the latest few results are kept.

        Parameters
        ----------
        key
            What the result is known by. It must differ whenever the result would.
        prepare
            A function of the library, which is called if nothing is kept under the key.

        Returns
        -------
        object
            What `prepare` gave.
        """
        with self._lock:
            if key not in self._prepared:
                self._prepared[key] = prepare(self)
            self._prepared.move_to_end(key)
            while len(self._prepared) > _PREPARATIONS_KEPT:
                self._prepared.popitem(last=False)
            return self._prepared[key]

    def forget_prepared(self) -> None:
        """Free the memory of everything that methods have prepared."""
        with self._lock:
            self._prepared.clear()

    @cached_property
    def _records_by_compound(self) -> tuple[IntArray, IntArray]:
        order = np.argsort(self.compound_of, kind="stable")
        return order, np.searchsorted(self.compound_of[order], np.arange(len(self.compound_keys) + 1))

    @cached_property
    def _records_by_identifier(self) -> dict[tuple[int, str], list[tuple[int, tuple[str, ...]]]]:
        index: dict[tuple[int, str], list[tuple[int, tuple[str, ...]]]] = {}
        for record, spectrum in enumerate(self._spectra):
            known = identifiers(spectrum, self.identity)
            for level, identifier in enumerate(known):
                if identifier:
                    index.setdefault((level, identifier), []).append((record, known))
        return index


def compounds_labelled(library: Library, spectrum: Spectrum) -> list[int]:
    """Every compound that a spectrum's labels fit, those that fit by a better identifier first."""
    wanted = identifiers(spectrum, library.identity)
    found = (
        int(library.compound_of[record])
        for level, identifier in enumerate(wanted)
        for record, known in library._records_by_identifier.get((level, identifier), ())
        if not any(ours and theirs for ours, theirs in zip(wanted[:level], known, strict=False))
    )
    return list(dict.fromkeys(found))


def _opening() -> Any:
    """A listed circle: `Library(path)` and `Library.read` are released, and reading needs the plugins."""
    from eimix._io import libraries

    return libraries


def _rebuild(spectra: Sequence[Spectrum], identity: Identity, ri_class: RiClass) -> Library:
    return Library(spectra, identity=identity, ri_class=ri_class)
