"""The variables of an ANDI-MS file, whether it is classic netCDF or netCDF-4."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eimix import FloatArray, InputError, IntArray, text

_CLASSIC, _HDF5 = (b"CDF\x01", b"CDF\x02"), b"\x89HDF"
_LONGEST_HEADER = 2**16
WHOLE_FILE = ""
IONIZATION = ("test_ionization_mode", "test_ionization_polarity")
NULL = -9999  # ANDI's mark for a value that is absent.


class Variable(NamedTuple):
    data: np.ndarray
    attributes: Mapping[str, Any]


Variables: TypeAlias = dict[str, Variable]


def andi_kind(path: Path) -> str | None:
    """By a file's start: "run", "library", or None if it is not netCDF."""
    try:
        start = next(text.byte_chunks(path), b"")[:_LONGEST_HEADER]
    except InputError:
        return None
    if not (start.startswith(_CLASSIC) or (start.startswith(_HDF5) and b"mass_values" in start)):
        return None
    is_library = b"Library Mass Spectrum" in start or (
        b"entry_name" in start and b"Mass Spectrum" not in start
    )
    return "library" if is_library else "run"


def read_variables(path: Path, needed: tuple[str, ...]) -> Variables:
    """The variables by name, and under `WHOLE_FILE` one that has only the file's own attributes."""
    data = b"".join(text.byte_chunks(path))
    if data.startswith(b"CDF\x05"):
        raise InputError("it is netCDF 5, which eimix doesn't read; `nccopy -k classic` converts it")
    if not data.startswith((*_CLASSIC, _HDF5)):
        raise InputError("it is not a netCDF file")
    try:
        variables = _of_hdf5(data) if data.startswith(_HDF5) else _of_classic(data)
    except InputError:
        raise
    except Exception as error:  # The libraries trust the header, and fail in many ways where it lies.
        raise InputError(f"the netCDF file is truncated or damaged ({error!s:.100})") from None
    if missing := [name for name in needed if name not in variables]:
        if "ordinate_values" in variables:
            raise InputError("it is an ANDI chromatogram, such as an FID's, and holds no mass spectra")
        raise InputError(f"it is netCDF, but not ANDI-MS: it has no {missing[0]}")
    return variables


def _of_classic(data: bytes) -> Variables:
    from scipy.io import netcdf_file

    # scipy's reader sets arrays' shapes, which numpy 2.5 deprecates. That says nothing about the file.
    quiet = warnings.catch_warnings(action="ignore", category=DeprecationWarning)
    with quiet, netcdf_file(io.BytesIO(data), mmap=False) as file:
        variables = {name: Variable(each.data, vars(each)) for name, each in file.variables.items()}
        return variables | {WHOLE_FILE: Variable(np.empty(0), dict(vars(file)))}


def _of_hdf5(data: bytes) -> Variables:
    """Only what is stored in the file itself: HDF5 can also point to other files."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        own = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
        stored = {
            name: each
            for name, each in own.items()
            if isinstance(each, h5py.Dataset) and not (each.external or each.is_virtual)
        }
        if sum(each.nbytes for each in stored.values()) > (limit := text.unpacked_limit(len(data))):
            raise InputError(f"it unpacks to more than {limit >> 20:,} MB, the limit for a file of its size")
        variables = {name: Variable(np.asarray(each[()]), _attributes(each)) for name, each in stored.items()}
        return variables | {WHOLE_FILE: Variable(np.empty(0), _attributes(file))}


def _attributes(owner: Any) -> dict[str, Any]:
    wanted = ("units", "scale_factor", "add_offset", *IONIZATION)
    return {key: owner.attrs[key] for key in wanted if key in owner.attrs}


def numbers(variables: Variables, name: str) -> FloatArray:
    data, attributes = variables[name]
    try:
        with np.errstate(all="ignore"):  # The run's own checks name the scan with a wild value.
            scale = float(np.ravel(attributes.get("scale_factor", 1))[0]) or 1.0
            values = data.astype(np.float64) * scale + float(np.ravel(attributes.get("add_offset", 0))[0])
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{name} does not hold numbers") from None
    if values.ndim != 1:
        raise InputError(f"{name} should be one list of numbers, but has {values.ndim} dimensions")
    return values


def as_text(value: object) -> str:
    """An attribute, or a variable's row of characters, up to its first NUL."""
    if isinstance(value, np.ndarray):
        value = value.tobytes() if value.dtype.kind == "S" else next(iter(value.ravel()), "")
    if isinstance(value, bytes):
        value = value.partition(b"\0")[0]
        try:
            return value.decode().strip()
        except UnicodeDecodeError:
            return value.decode("cp1252", "replace").strip()
    return value.strip() if isinstance(value, str) else ""


def scan_layout(variables: Variables, scans: int | None, stored: int) -> tuple[IntArray, IntArray]:
    """Each scan's number of points, and where all those points are stored."""
    given = {name: numbers(variables, name) for name in ("scan_index", "point_count") if name in variables}
    lengths = {len(values) for values in given.values()}
    if len(lengths) != 1 or scans not in (None, *lengths):
        raise InputError("it needs a scan_index or a point_count for each scan")
    counts = given["point_count"] if "point_count" in given else np.diff(given["scan_index"], append=stored)
    starts = np.where(counts == 0, 0, given.get("scan_index", np.cumsum(counts) - counts))
    if (outside := np.flatnonzero(~((counts >= 0) & (starts >= 0) & (starts + counts <= stored)))).size:
        cause = f"scan {outside[0] + 1} lies outside the {stored:,} stored points"
        raise InputError(f"{cause}: the file is truncated or damaged")
    if counts.sum() > stored:
        raise InputError(f"its scans claim {counts.sum():,.0f} points, but only {stored:,} are stored")
    sizes = counts.astype(np.int64)
    shifts = starts.astype(np.int64) - (np.cumsum(sizes) - sizes)
    return sizes, np.repeat(shifts, sizes) + np.arange(sizes.sum())
