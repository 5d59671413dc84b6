"""How the shipped model is made.

    python -m eimix_plugins.learned.recipe ARCHIVE --more FOLDER --out model.json [--data FOLDER]

ARCHIVE is the MassBank release's tar file. The --more folder holds fiehnlib.msp, dolphin.msp and nilu.msp,
which the model card describes. The replicates come from the dataset that `eimix datasets fetch` builds,
or from the --data folder's ei-replicates/.

Of the examples, 62% are replicates of `massbank-ei` and about 200 silylated metabolites, 26% have one
laboratory's silylated metabolites as the library and three others' as queries, 10% are the dolphins'
halogenated compounds, and 2% are NILU's accurate-mass spectra.

Where one laboratory measured the whole library, the right record is always one of that laboratory's own.
Otherwise the network would learn to recognize an instrument and not a compound. Those libraries file all
derivatives of a compound under one InChIKey, so the record that is most like the query is taken to be the
right one.
"""

import argparse
import hashlib
import re
import string
import tarfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import eimix
from eimix import Library, Spectrum
from eimix_plugins._parsing.massbank import MassBankRecord, parse_records
from eimix_plugins.learned._examples import Labelled
from eimix_plugins.learned._fitting import Collection, fit_model
from eimix_plugins.learned._model import Model

__all__ = ["TrainingSet"]

STEPS = 4000
_LOW_ENERGY_EV = 50
_SILYLATING_LABORATORIES = ("Kazusa", "Osaka_Univ", "RIKEN")
# These records of Osaka University give the structure of another compound than they name.
_MISLABELLED = {f"MSBNK-Osaka_Univ-OUF{number:05d}" for number in (41, 64, 83, 221, 222, 321, 329, 330)}
# Each collection's share of the training lists. The derivatives' share is divided among the laboratories.
_MASSBANK_SHARE, _DERIVATIVES_SHARE, _ONE_INSTRUMENT_SHARE, _ORBITRAP_SHARE = 0.62, 0.26, 0.1, 0.02
_CREDIT = (
    "The data are from MassBank release 2025.05.1 (mostly CC BY-NC-SA), FiehnLib (CC BY 4.0) and "
    "SpecLibDolphin2014 (BSD-2-Clause); the model card is in docs/learned.md."
)


@dataclass(frozen=True)
class TrainingSet:
    """The development fold of massbank-ei, and further spectra of compounds outside its test fold."""

    library: Library
    """The reference spectra."""
    queries: list[Spectrum]
    """Other measurements of the library's compounds."""
    low_energy: list[Spectrum]
    """Spectra that were measured at a low electron energy."""
    derivatives: list[list[Spectrum]]
    """The measurements of each derivative whose kind is stated, in a fixed order. They join `library`."""
    reserved: frozenset[str]
    """The skeletons of the test fold. They are never a right answer, so that it stays a fair test."""
    laboratories: dict[str, list[Spectrum]] = field(default_factory=dict)
    """Each one's silylated metabolites, under their parents' keys: a library for the others' spectra."""
    one_instrument: list[Spectrum] = field(default_factory=list)
    """Deconvolved replicates, labelled by name. The first of each name is the library's."""
    orbitrap: list[Spectrum] = field(default_factory=list)
    """Further queries for `library`."""

    @classmethod
    def read(cls, archive: Path, data: Path | None = None, more: Path | None = None) -> "TrainingSet":
        """Read the training spectra.

        Parameters
        ----------
        archive
            The MassBank release's tar file.
        data
            A folder with ei-replicates/, in place of the fetched dataset.
        more
            A folder with fiehnlib.msp, dolphin.msp and nilu.msp. Without it, only MassBank is used.

        Returns
        -------
        TrainingSet
            The spectra, sorted by their use.
        """
        names = ("ei-replicates/library.msp", "ei-replicates/queries.msp")
        datasets = ("massbank-ei:part=library", "massbank-ei:part=queries,fold=development")
        records, queries = map(eimix.read, [data / name for name in names] if data else datasets)
        known = set(map(_skeleton, records))
        reserved = frozenset(skeleton for skeleton in known if _hash(skeleton) % 5 < 2)
        low_energy, derivatives, laboratories = [], defaultdict(list), defaultdict(list)
        for record in sorted(_ei_records(archive), key=lambda each: _hash(each.value("ACCESSION") or "")):
            accession = record.value("ACCESSION") or ""
            skeleton = (record.value("CH$LINK", "INCHIKEY") or "").partition("-")[0]
            if skeleton in reserved or accession in _MISLABELLED:
                continue
            laboratory, kind = accession.split("-")[1], record.value("MS$FOCUSED_ION", "DERIVATIVE_TYPE")
            energy = re.match(r"\d+", record.value("AC$MASS_SPECTROMETRY", "IONIZATION_ENERGY") or "")
            if laboratory in _SILYLATING_LABORATORIES:
                laboratories[laboratory].append(_keyed(record.spectrum()))
                if kind and laboratory != "Osaka_Univ":  # Most of its records state no kind.
                    derivatives[skeleton, kind].append(_keyed(record.spectrum(), kind))
            elif not kind and energy and int(energy[0]) < _LOW_ENERGY_EV and skeleton in known:
                low_energy.append(_keyed(record.spectrum()))
        library = Library(_all_keyed(records))
        found = cls(
            library, _all_keyed(queries), low_energy, [*derivatives.values()], reserved, {**laboratories}
        )
        if not more:
            return found
        return replace(
            found,
            laboratories=found.laboratories | {"Fiehn": _all_keyed(eimix.read(more / "fiehnlib.msp"))},
            one_instrument=list(eimix.read(more / "dolphin.msp")),
            orbitrap=_all_keyed(eimix.read(more / "nilu.msp")),
        )

    def fit(self, held_out: Callable[[str], bool] = lambda skeleton: False, steps: int = STEPS) -> Model:
        """Fit a model from nothing.

        Parameters
        ----------
        held_out
            Whether a compound is kept out, even as a wrong answer. It is given the compound's skeleton, or
            its name if it has no InChIKey.
        steps
            The number of training steps.

        Returns
        -------
        Model
            The fitted model.
        """
        model = fit_model(list(self._collections(held_out)), steps=steps)
        return replace(model, about=f"{model.about} {_CREDIT}")

    def _collections(self, held_out: Callable[[str], bool]) -> Iterator[Collection]:
        def seen(spectra: Iterable[Spectrum]) -> list[Spectrum]:
            return [each for each in spectra if not held_out(each.skeleton or each.name)]

        def labelled(library: Library, spectra: Iterable[Spectrum]) -> Labelled:
            found = (
                (each, library.find(each)) for each in seen(spectra) if each.skeleton not in self.reserved
            )
            return [(each, compound) for each, compound in found if compound is not None]

        library = Library(seen([*self.library, *(group[0] for group in self.derivatives)]))
        queries = labelled(
            library, [*self.queries, *(each for group in self.derivatives for each in group[1:])]
        )
        yield Collection(library, queries, labelled(library, self.low_energy), share=_MASSBANK_SHARE)
        if visitors := labelled(library, self.orbitrap):
            yield Collection(library, visitors=visitors, share=_ORBITRAP_SHARE)
        for name, spectra in sorted(self.laboratories.items()):
            library = Library(seen(spectra))
            others = [
                each
                for other, theirs in sorted(self.laboratories.items())
                if other != name
                for each in theirs
            ]
            yield Collection(
                library, visitors=labelled(library, others), share=_DERIVATIVES_SHARE / len(self.laboratories)
            )
        if spectra := seen(self.one_instrument):
            library = Library({each.name: each for each in reversed(spectra)}.values())
            yield Collection(library, labelled(library, spectra), share=_ONE_INSTRUMENT_SHARE)


def _ei_records(archive: Path) -> Iterator[MassBankRecord]:
    with tarfile.open(archive) as members:
        for member in members:
            if member.name.endswith(".txt") and (file := members.extractfile(member)):
                for record in parse_records(file.read().decode(errors="replace").splitlines(), member.name):
                    if (
                        not record.deprecated
                        and "EI-" in (record.value("AC$INSTRUMENT_TYPE") or "")
                        and record.value("AC$MASS_SPECTROMETRY", "MS_TYPE") == "MS"
                        and record.value("CH$LINK", "INCHIKEY")
                    ):
                        yield record


def _keyed(spectrum: Spectrum, derivative: str = "") -> Spectrum:
    """The spectrum with a key that joins stereoisomers but parts derivatives."""
    letters = "".join(string.ascii_uppercase[int(digit)] for digit in f"{_hash(derivative):010d}")
    return spectrum.replace(inchikey=f"{_skeleton(spectrum)}-{letters}-N")


def _all_keyed(spectra: Iterable[Spectrum]) -> list[Spectrum]:
    return [_keyed(each) for each in spectra if each.skeleton]


def _skeleton(spectrum: Spectrum) -> str:
    return spectrum.skeleton or ""


def _hash(text: str) -> int:
    return int(hashlib.sha256(text.encode()).hexdigest()[:8], 16)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("archive", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--more", type=Path)
    arguments = parser.parse_args()
    TrainingSet.read(arguments.archive, arguments.data, arguments.more).fit().write(arguments.out)
