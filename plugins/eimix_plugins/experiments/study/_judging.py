"""A study's table against the truth."""

from typing import Any

import numpy as np

from eimix import FloatArray, Spectrum
from eimix_plugins.study import Study
from eimix_plugins.study._simulation import SimulatedStudy

NEAR_WIDTHS = 1.5
RELATED, RIGHT = 0.5, 0.9  # cosines of square roots
_LOWEST_MASS = 35  # that the simulated instrument scans


def judge(study: Study, truth: SimulatedStudy) -> dict[str, Any]:
    """A record for each compound, and the number of rows that belong to none."""
    spectra = [*truth.spectra, *study.spectra]
    size = 1 + max(int(each.nominal[0].max()) for each in spectra)
    roots = np.array([_unit_roots(each, size) for each in spectra])
    cosines = roots[len(truth.spectra) :] @ roots[: len(truth.spectra)].T
    times, width = np.median(truth.times, axis=1), truth.instrument.width_seconds / 60
    apart = np.abs(np.array([each.rt_min for each in study.features])[:, None] - times) / width
    # Between compounds of one spectrum, the time decides.
    fits = np.where((apart <= NEAR_WIDTHS) & (cosines >= RELATED), cosines - 0.02 * apart, 0)
    owners = np.where(fits.any(axis=1), fits.argmax(axis=1), -1)
    compounds = []
    for compound, spectrum in enumerate(truth.spectra):
        rows = np.flatnonzero(owners == compound)
        best = rows[cosines[rows, compound].argmax()] if rows.size else None
        areas = np.full(len(study.runs), np.nan) if best is None else study.cells.areas[best]
        cosine = 0.0 if best is None else float(cosines[best, compound])
        present = truth.heights[compound] > 0
        compounds.append(
            {
                "compound": spectrum.name,
                "rt_min": float(times[compound]),
                "nearest_s": 60 * float(np.abs(np.delete(times, compound) - times[compound]).min()),
                "height": float(np.median(truth.heights[compound, present])),
                "rows": len(rows),
                "cosine": cosine,
                "one_row": len(rows) == 1 and cosine >= RIGHT,
                "present": int(present.sum()),
                "with_value": int(np.isfinite(areas[present]).sum()),
                "absent": int((~present).sum()),
                "false_values": int(np.isfinite(areas[~present]).sum()),
                "ratio_errors": _ratio_errors(areas[present] / truth.heights[compound, present]),
            }
        )
    return {"compounds": compounds, "stray_rows": int((owners < 0).sum())}


def _unit_roots(spectrum: Spectrum, size: int) -> FloatArray:
    roots = np.sqrt(np.bincount(*spectrum.nominal, size))[_LOWEST_MASS:]
    return np.asarray(roots / np.linalg.norm(roots))


def _ratio_errors(responses: FloatArray) -> FloatArray:
    """For each two runs, the larger response over the smaller, less one. A missing value is off by 100%."""
    first, second = (responses[each] for each in np.triu_indices(len(responses), 1))
    return np.nan_to_num(np.maximum(first / second, second / first) - 1, nan=1.0)
