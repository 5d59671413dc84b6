"""What search needs to know of every record, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import warn
from eimix._data.eluting import eluting_keys
from eimix._data.identity import Identity, compound_key
from eimix._data.ri_classes import RiClass
from eimix._data.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class RecordArrays:
    compound_keys: list[str]
    compound_of: IntArray
    ri: FloatArray
    rt_min: FloatArray
    nominal_weight: FloatArray
    simulated: bool

    @classmethod
    def of(cls, spectra: Iterable[Spectrum], identity: Identity, ri_class: RiClass) -> "RecordArrays":
        compounds: dict[str, int] = {}
        rows = []
        on_scale: dict[str, list[int]] = {}
        simulated = False
        keys: list[str] = []
        if identity == "eluting":
            spectra = list(spectra)
            keys = eluting_keys(spectra)
        for number, spectrum in enumerate(spectra, 1):
            key = keys[number - 1] if keys else compound_key(spectrum, identity) or f"unnamed record {number}"
            compound = compounds.setdefault(key, len(compounds))
            rows.append((compound, spectrum.ri_on(ri_class), spectrum.rt_min, spectrum.nominal_weight))
            if rows[-1][1]:
                on_scale.setdefault(spectrum.ri_scale, []).append(number - 1)
            simulated |= spectrum.simulated
        compound_of, ri, rt_min, weight = np.array(rows, np.float64).reshape(-1, 4).T.copy()
        for scale in sorted(on_scale, key=lambda scale: -len(on_scale[scale]))[1:]:
            ri[on_scale[scale]] = np.nan
            warn(
                f"{len(on_scale[scale]):,} of the library's indices are on the scale '{scale}', "
                "unlike most, and are not used"
            )
        return cls(list(compounds), compound_of.astype(np.int32), ri, rt_min, weight, simulated)
