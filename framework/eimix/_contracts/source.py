"""The spectrum-source contract: file readers, datasets, and procedures that give spectra."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from eimix._base.errors import InputError, require_choice, warn
from eimix._contracts.plugin import Kind, Plugin
from eimix._data.identity import Identity
from eimix._data.ri_classes import DEFAULT_RI_CLASS, RI_CLASSES, RiClass
from eimix._data.spectrum import Spectrum


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user says about any source."""

    role: Literal["library", "queries"] = "queries"
    """What the spectra are wanted for, which tells a dataset the part to give."""
    skip_broken: bool = False
    """Whether a broken record is skipped with a warning, instead of stopping the reading."""
    time_unit: Literal["s", "min"] | None = None
    """The unit of times that the file doesn't label. The host applies it to `rt_unlabelled`."""
    ri_class: RiClass = DEFAULT_RI_CLASS
    """The class of column whose retention index is taken, where a record has several."""
    encoding: str | None = None
    """The text's encoding. By default it is told from the file."""
    mass_axis: str = "auto"
    """For a run that is deconvolved: `auto` corrects an axis that is off, `as-read` leaves it, and
    readings with their true masses, as in `207.35=207.03,281.7=281.05`, state the correction."""

    def __post_init__(self) -> None:
        for option, valid in (
            ("role", ("library", "queries")),
            ("time_unit", ("s", "min")),
            ("ri_class", RI_CLASSES),
        ):
            if (value := getattr(self, option)) is not None:
                require_choice(option, value, valid)

    def broken(self, error: InputError) -> None:
        """Report a broken record. This raises the error, or only warns if the user asked to skip such
        records.

        Parameters
        ----------
        error
            What is wrong with the record, and where.
        """
        if not self.skip_broken:
            raise error
        warn(f"skipped {error}")


class Source(Plugin, ABC):
    """Gives spectra. Its name, with any settings, works wherever a file does."""

    kind: ClassVar[Kind] = "source"
    default_identity: ClassVar[Identity] = "full"
    """What makes two of its records one compound, unless the user chooses."""

    @abstractmethod
    def read(self, options: ReadOptions) -> Iterable[Spectrum]:
        """Give the spectra, preferably one at a time.

        Parameters
        ----------
        options
            What the user has said about reading.

        Returns
        -------
        Iterable[Spectrum]
            The spectra in the source's own order.
        """

    def files_read(self) -> Sequence[Path]:
        """Name the files of spectra from which it reads, so that a large library can be cached.

        Returns
        -------
        Sequence[Path]
            The files that, with the settings, decide what `read` gives. By default there are none, and
            nothing is cached.
        """
        return ()


@dataclass(frozen=True)
class FileSource(Source):
    """A source that reads one format, and is chosen for a file by its content or its suffix."""

    path: Annotated[Path, "The file to read."]
    """The file to read."""

    suffixes: ClassVar[tuple[str, ...]] = ()
    """In lower case, with the dot. They decide between formats that claim a file equally."""

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        """Say how sure it is that a file or a folder has this format.

        Parameters
        ----------
        path
            The file or folder.
        head
            The start of its text, unpacked and decoded. It is empty for a folder or a binary file.

        Returns
        -------
        float
            A number from 0 to 1. The source that gives the highest is chosen.
        """
        return 0.0
