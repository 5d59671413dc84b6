"""Reading and checking what the user gives."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

import eimix
from eimix import InputError, Spectrum
from eimix_plugins._fields.ionization import any_ions

#: Grouping compares every two scans, and eight components need a few dozen.
MOST_SCANS = 200


def path_of(source: Any) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def check_count(components: int | None) -> None:
    if components is not None and components < 1:
        raise InputError(f"components must be at least 1, not {components}")


def one_spectrum(source: Any, kind: str, **options: Any) -> Spectrum:
    with any_ions() if kind == "CI" else nullcontext():
        spectra = eimix.as_spectra(source, **options)
    if len(spectra) != 1:
        names = eimix.name_some(eimix.query_label(each, index) for index, each in enumerate(spectra))
        raise InputError(
            f"one {kind} spectrum is needed, but here are {len(spectra)}: {names}", path_of(source)
        )
    if not len(spectra[0].mz):
        raise InputError(f"the {kind} spectrum has no peaks", path_of(source), record=spectra[0].name)
    return spectra[0]


def usable_scans(
    scans: Sequence[Spectrum], mixture: Spectrum, path: str | None, skip_broken: bool
) -> list[tuple[int, Spectrum]]:
    """The sound product-ion spectra, each with its number in the file."""
    if len(scans) > MOST_SCANS:
        raise InputError(f"{len(scans)} product-ion spectra are more than the limit of {MOST_SCANS}", path)
    usable = []
    for number, scan in enumerate(scans, 1):
        if fault := _fault(scan, mixture):
            about = f"product-ion spectrum {number}" + (f" ({scan.id})" if scan.id and scan.name else "")
            error = InputError(f"{about} {fault}", path, record=scan.name or scan.id)
            eimix.ReadOptions(skip_broken=skip_broken).broken(error)
        else:
            usable.append((number, scan))
    if not usable:
        raise InputError("there is no usable product-ion spectrum", path)
    return usable


def says_ci(scan: Spectrum) -> bool:
    """Whether the record says that its precursor was made by chemical ionization."""
    source = " ".join(scan.get(field) or "" for field in ("ionization", "ion source", "instrument type"))
    words = set("".join(letter if letter.isalpha() else " " for letter in source.upper()).split())
    adduct = (scan.get("precursor type") or scan.get("adduct") or "").replace(" ", "").upper()
    return bool(
        words & {"CI", "DCI", "PCI", "CHEMICAL"}
        or scan.get("reagent gas")
        or adduct.startswith(("[M+H]", "[M+NH4]", "[M+N2H7]"))
    )


def _fault(scan: Spectrum, mixture: Spectrum) -> str | None:
    if not scan.precursor_mz:
        return "has no precursor: give it a PrecursorMZ field"
    if not 1 <= scan.precursor_mz <= eimix.MAX_MZ:
        return f"has the precursor m/z {scan.precursor_mz:g}, which is not between 1 and {eimix.MAX_MZ:,}"
    if not len(scan.mz):
        return "has no peaks"
    masses = scan.nominal[0]
    possible = masses[masses <= eimix.nominal_mass(scan.precursor_mz)]
    if not len(possible):
        return f"has only ions heavier than its precursor, m/z {scan.precursor_mz:g}"
    if says_ci(scan):  # A protonated fragment stands one above its EI counterpart.
        possible = np.union1d(possible, possible - 1)
    if not np.isin(possible, mixture.nominal[0]).any():
        return f"(precursor m/z {scan.precursor_mz:g}) has none of its ions in the mixture '{mixture.name}'"
    return None
