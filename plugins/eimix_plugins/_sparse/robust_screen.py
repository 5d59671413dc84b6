"""A second screen, by the fit's own robust loss, for the records that least squares passes over.

Least squares rejects a record for one tall peak that the mixture has too little of, and one in twenty of
MassBank's replicates differs so from its record. Here heights are rounded to steps on a logarithmic scale.
One table then holds what a peak of each height would gain at each mass, and a record's gains at all amounts
are sums of stretches of that table. The other members stay as they were fitted, and nothing tilts.
"""

from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray, PeakTable, kernel
from eimix_plugins._sparse.fit import Target

_STEP = 1.5  # The ratio of neighbouring heights, and of neighbouring amounts.
_AMOUNTS, _FRACTIONS = 12, 16  # Down to 1% of the mixture, and to 0.2% of the record.
_LEVELS = _AMOUNTS + _FRACTIONS
_HEIGHTS = _STEP ** -np.arange(_LEVELS)


class RoundedPeaks(NamedTuple):
    """A library's peaks but the faintest, each as its cell in the table for an amount of 1."""

    offsets: IntArray
    cells: IntArray

    @classmethod
    def of(cls, peaks: PeakTable) -> "RoundedPeaks":
        counts: list[FloatArray] = [np.zeros(1)]
        cells = []
        for part in peaks.parts():
            level = np.rint(-np.log(part.fractions() + 1e-30) / np.log(_STEP))
            kept = level < _FRACTIONS
            counts.append(part.total(kept.astype(np.float64)))
            cells.append((part.mass[kept].astype(np.int64) * _LEVELS + level[kept]).astype(np.uint32))
        return cls(np.concatenate(counts).cumsum().astype(np.int64), np.concatenate(cells))

    def gains(self, target: Target, model: FloatArray, records: IntArray) -> tuple[FloatArray, FloatArray]:
        """How far each record would lower the misfit if it joined this model, and at what amount."""
        misfits = target.misfits_by_mass(model, np.append(_HEIGHTS, 0))
        table = (misfits[:, -1:] - misfits[:, :-1]).ravel()
        gains, steps = np.empty(len(records)), np.empty(len(records), np.int64)
        _best_amounts(table, records, *self, gains, steps)
        return gains, _HEIGHTS[steps]


@kernel  # With fastmath the compiler gathers the cells into vectors, which is slower.
def _best_amounts(
    table: FloatArray,
    records: IntArray,
    offsets: IntArray,
    cells: IntArray,
    gains: FloatArray,
    steps: IntArray,
) -> None:
    for position, record in enumerate(records):
        best, best_step = np.float32(-1e30), 0
        first, end = np.uint64(offsets[record]), np.uint64(offsets[record + 1])
        # Four sums at once stay in registers.
        for step in range(0, _AMOUNTS, 4):
            a = b = c = d = np.float32(0)
            for peak in range(first, end):
                cell = np.uint64(cells[peak]) + np.uint64(step)
                a += table[cell]
                b += table[cell + np.uint64(1)]
                c += table[cell + np.uint64(2)]
                d += table[cell + np.uint64(3)]
            for further, gain in enumerate((a, b, c, d)):
                best_step = step + further if gain > best else best_step
                best = max(best, gain)
        gains[position], steps[position] = best, best_step
