"""A large library's records, as its cache holds them."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix._data.nominal import PeakTable
from eimix._data.record_arrays import RecordArrays
from eimix._data.spectrum import Spectrum

RECORD_ARRAYS = ("compound_of", "ri", "rt_min", "nominal_weight")
_MOST_KEPT = 20_000  # Records. A scorer of pairs asks for each one again with every query.


class StoredSpectra(Sequence[Spectrum]):
    """Records that stay in flat arrays until one is asked for."""

    def __init__(self, header: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
        self._header, self._arrays = header, arrays
        self._kept: dict[int, Spectrum] = {}
        self._peak_offsets = _offsets(arrays["peak_counts"])
        self._text_offsets = _offsets(arrays["text_lengths"])
        self.peaks = PeakTable(
            _offsets(arrays["nominal_counts"]), arrays["mass"], arrays["nominal_intensity"]
        )
        self.per_record = RecordArrays(
            compound_keys=header["compound_keys"],
            simulated=header["simulated"],
            **{name: arrays[name] for name in RECORD_ARRAYS},
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredSpectra, (self._header, self._arrays)

    def __len__(self) -> int:
        return len(self.peaks)

    def __getitem__(self, index: Any) -> Any:
        record = range(len(self))[index]
        if isinstance(record, range):
            return [self[each] for each in record]
        if record in self._kept:
            return self._kept[record]
        spectrum = self._made(record)
        return self._kept.setdefault(record, spectrum) if len(self._kept) < _MOST_KEPT else spectrum

    def _made(self, record: int) -> Spectrum:
        peaks = slice(*self._peak_offsets[record : record + 2])
        text = self._arrays["text"][slice(*self._text_offsets[record : record + 2])]
        spectrum = Spectrum(
            self._arrays["mz"][peaks], self._arrays["intensity"][peaks], **json.loads(text.tobytes())
        )
        mass, intensity = vars(spectrum)["nominal"] = self.peaks[record]  # It need not be binned again.
        mass.flags.writeable = intensity.flags.writeable = False
        return spectrum


def _offsets(counts: NDArray[Any]) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)])
