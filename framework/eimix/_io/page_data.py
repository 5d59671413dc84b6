"""The data of an interactive page, packed into text that no user's words can break out of."""

import base64
import gzip
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eimix._base.remembered import remembered
from eimix._data.spectrum import Spectrum

_MOST_STRUCTURES = 1500  # Each takes some milliseconds to draw, and about 1 kB.
_LONGEST_STRUCTURE = 1000  # Characters of SMILES or InChI; no volatile compound needs more.
_STRUCTURE_PIXELS = 220, 130


def packed(data: Mapping[str, Any]) -> str:
    """JSON, gzipped and in base64. NaN becomes null, an array a list, and a `Spectrum` its description."""
    structures: dict[str, str | None] = {}
    text = json.dumps(_plain(data, structures), separators=(",", ":"), allow_nan=False, default=str)
    # A crowded run's page is 3% larger than at gzip's usual level 6, and is packed in a third of the time.
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def _plain(value: Any, structures: dict[str, str | None]) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int):
        return value
    if isinstance(value, Spectrum):
        return _described(value, structures)
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "iub" or (value.dtype.kind == "f" and np.isfinite(value).all())
        return value.tolist() if is_plain else _plain(value.tolist(), structures)
    if isinstance(value, Mapping):
        return {key: _plain(each, structures) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, structures) for each in value]
    return value


def _described(spectrum: Spectrum, structures: dict[str, str | None]) -> dict[str, Any]:
    mass, intensity = spectrum.nominal
    notation = (spectrum.get("SMILES") or spectrum.get("InChI") or "").strip()
    if notation and notation not in structures and len(structures) < _MOST_STRUCTURES:
        structures[notation] = remembered(_structure, notation)
    described = {
        "masses": mass.tolist(),
        "percent": np.round(100 * intensity.astype(float) / intensity.max(initial=1e-30), 2).tolist(),
        "weight": spectrum.nominal_weight,
        "structure": structures.get(notation),
    } | {name: getattr(spectrum, name) for name in ("name", "id", "inchikey", "cas", "formula", "simulated")}
    return {name: value for name, value in described.items() if value or isinstance(value, list)}


def _structure(notation: str) -> str | None:
    """The SVG of a SMILES or an InChI; None if it is neither, as with a record's "n/a"."""
    from rdkit import Chem, rdBase
    from rdkit.Chem.Draw import rdMolDraw2D

    if len(notation) > _LONGEST_STRUCTURE:
        return None
    with rdBase.BlockLogs():
        parse = Chem.MolFromInchi if notation.startswith("InChI=") else Chem.MolFromSmiles
        molecule = parse(notation.encode("ascii", "replace").decode())
        if molecule is None or not molecule.GetNumAtoms():
            return None
        # Without FreeType, atoms' symbols are text and not outlines, which would be ten times as long.
        drawer = rdMolDraw2D.MolDraw2DSVG(*_STRUCTURE_PIXELS, -1, -1, True)
        drawer.drawOptions().bondLineWidth = 1.3  # type: ignore[assignment]
        rdMolDraw2D.PrepareAndDrawMolecule(drawer, molecule)
        drawer.FinishDrawing()
    return drawer.GetDrawingText()
