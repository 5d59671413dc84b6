"""Data systems' own binary files, which eimix can't read, and how to get the data out of them."""

import os
import re
import zipfile
from contextlib import nullcontext
from fnmatch import fnmatchcase
from pathlib import Path

_MSCONVERT = "convert it to mzML with ProteoWizard's msconvert"
_ANDI = "ANDI (AIA, netCDF)"
_LIBRARY = "export it as MSP with Lib2NIST"
_SAVE_TABLE = "save it as .xlsx or CSV"
_OPENLAB = ("an Agilent OpenLab CDS run", f"export it from OpenLab's Data Analysis as {_ANDI}")
_BY_SUFFIX = {
    ".qgd": ("a Shimadzu GCMSsolution run", f"export it from Postrun Analysis as {_ANDI} or mzXML"),
    ".gcd": ("a Shimadzu GC run", "export its peak table as text"),
    ".lcd": ("a Shimadzu LabSolutions run", f"export it from LabSolutions as {_ANDI} or mzML"),
    ".raw": (
        "a Thermo, Waters or PerkinElmer run",
        f"export it as {_ANDI} with Xcalibur's File Converter or with DataBridge, or {_MSCONVERT}",
    ),
    ".peg": ("a LECO ChromaTOF run", f"export it from ChromaTOF as {_ANDI}"),
    ".smp": ("a LECO ChromaTOF run", f"export it from ChromaTOF as {_ANDI}"),
    ".sms": ("a Varian or Bruker run", f"export it from MS Workstation as {_ANDI}"),
    ".xms": ("a Varian or Bruker run", f"export it from MS Workstation as {_ANDI}"),
    ".wiff": ("a Sciex run", _MSCONVERT),
    ".wiff2": ("a Sciex run", _MSCONVERT),
    ".mzmlb": ("a run in mzMLb", _MSCONVERT),
    ".lsc": ("a Markes or SepSolve run", f"export it from TOF-DS or ChromSpace as {_ANDI}"),
    ".baf": ("a Bruker run", _MSCONVERT),
    ".cmbx": ("a Chromeleon archive", f"export its injections from Chromeleon as {_ANDI}"),
    ".uaf": ("a MassHunter Unknowns Analysis file", "export its table of components as CSV"),
    ".ch": ("an Agilent detector's trace, such as an FID's", "export its peak table as CSV"),
    ".lib": ("a data system's library", "export it from there as JCAMP-DX or MSP"),
    ".dbu": ("part of a NIST library", _LIBRARY),
}
_BY_SUFFIX |= dict.fromkeys((".acaml", ".olax", ".rslt", ".sirslt"), _OPENLAB)
# Zip containers, by a part that they hold. OpenLab's .dx shares its suffix with JCAMP-DX.
_BY_PART = {
    r".*\.(acmd|acaml|mfx)": _OPENLAB,
    r"CHROMATOGRAM/.*": ("an OpenChrom run", f"export it from OpenChrom as {_ANDI} or mzML"),
    r"xl/workbook\.bin": ("a binary Excel workbook", _SAVE_TABLE),
    r"content\.xml": ("an OpenDocument file", _SAVE_TABLE),
    r"Index/Document\.iwa": ("an Apple Numbers file", _SAVE_TABLE),
    r"word/document\.xml": ("a Word document", "copy its table into a spreadsheet"),
}
_FOLDER_MARKS = {".raw": "_FUNC*", ".rslt": "*.dx", ".sirslt": "*.dx"}


def export_advice(path: str | os.PathLike[str]) -> str | None:
    """What to do with a file that no reader takes, if its parts or its suffix are a vendor's."""
    path = Path(path)
    suffix, parts = Path(path.name.lower().removesuffix(".gz")).suffix, _parts(path)
    for pattern, (what, how) in _BY_PART.items():
        if any(re.fullmatch(pattern, part) for part in parts):
            return f"this is {what}, whose binary format eimix can't read; {how}"
    if suffix not in _BY_SUFFIX or (path.is_dir() and not _is_run_folder(path, suffix)):
        return None
    what, how = _BY_SUFFIX[suffix]
    return f"by its name, this is {what}, whose binary format eimix can't read; {how}"


def _parts(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) if path.is_file() else nullcontext() as archive:
            return archive.namelist() if archive else []
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return []


def _is_run_folder(path: Path, suffix: str) -> bool:
    mark = _FOLDER_MARKS.get(suffix, "").upper()
    return any(fnmatchcase(each.name.upper(), mark) for each in path.iterdir())
