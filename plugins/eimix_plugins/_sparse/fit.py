"""A robust non-negative fit of a few library spectra to a mixture.

The model at mass m is `Σ amount × fraction(m) × exp(tilt × z(m))`, where z is the logarithm of the mass,
centred on the spectrum. The misfit is a Cauchy loss on the difference of square roots, so that a peak
that one instrument saw and the other did not costs little, plus a penalty on each tilt.
A peak that the mixture lacks may lie under its threshold, and is partly forgiven up to that height.

A mass m has the weight m / 100, up to 2. That is halved below m/z 39 and below the mixture's first peak,
where scan ranges and backgrounds differ. If the library was scanned only from some mass upwards, lighter
ions are left out of the fit, the shares and the unexplained fraction.
"""

from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray, Library, PeakTable, kernel
from eimix_plugins._numerics.arithmetic import log2

# The fit is in single precision, which doubles the columns that one instruction takes.
_FLOOR = np.float32(2e-4)  # Peaks far below this share of the ion current count as absent.
_SCATTER = np.float32(9e-4)  # The variance of a square root between instruments...
_RELATIVE_SCATTER = np.float32(0.02)  # ...and its growth with the peak's height.
_HIGHEST_THRESHOLD = 0.05  # A spectrum's threshold is taken to be at most this share of its base peak.
_HIDDEN = np.float32(0.4)  # A missing peak is taken to have had this much of its model, up to the threshold.
_TILT_PENALTY = 0.5
_STEEPEST_TILT = 2.0
_DAMPING = 0.02
_MASS_OFFSET = 20.0
_LANES = 32
_ROWS = 6
_ROOT, _WEIGHT, _LOG_MASS, _MODEL, _STIFFNESS, _PULL = range(_ROWS)  # What the table has for each column.


class References(NamedTuple):
    """A library in the form that the fit takes."""

    offsets: IntArray
    mass: IntArray
    intensity: FloatArray
    total: FloatArray
    centre: FloatArray
    """By record: the mean logarithm of its masses, around which it tilts."""

    @classmethod
    def of(cls, library: Library) -> "References":
        peaks = library.peaks
        centre = np.concatenate([_centres(part) for part in peaks.parts()])
        return cls(peaks.offsets, peaks.mass, peaks.intensity, peaks.total(peaks.intensity), centre)


class Fits(NamedTuple):
    """Sets of equally many records, each fitted to one mixture."""

    records: IntArray
    """By set and member."""
    settings: FloatArray
    """By set and member: the logarithm of the amount, and the tilt."""
    misfit: FloatArray

    def take(self, chosen: IntArray | slice) -> "Fits":
        return Fits(self.records[chosen], self.settings[chosen], self.misfit[chosen])

    def best_first(self) -> "Fits":
        return self.take(np.argsort(self.misfit, kind="stable"))


class Target:
    """One mixture, indexed by mass, with the weight that each mass has in the misfit."""

    def __init__(self, references: References, observed: FloatArray, weight: FloatArray) -> None:
        self.references, self.observed, self.weight = references, observed, weight
        self._threshold = min(observed[observed > 0].min(), _HIGHEST_THRESHOLD * observed.max())
        self._log_mass = np.log(np.arange(len(observed)) + _MASS_OFFSET)

    def fit(self, records: IntArray, start: FloatArray, steps: int) -> Fits:
        """Improve the settings of each set by some Gauss-Newton steps."""
        records, settings = np.ascontiguousarray(records, np.int64), np.array(start, np.float64, order="C")
        arrays = self._threshold, self.observed, self.weight, self._log_mass, *self.references
        misfits, room = np.empty(len(records)), _room(records.shape[1], len(self.observed) + _LANES)
        _fit_sets(records, settings, steps, *arrays, *room, misfits)
        return Fits(records, settings, misfits)

    def spectra(self, fits: Fits) -> FloatArray:
        """What each record adds to the model, by set, member and mass."""
        spectra = np.zeros((*fits.records.shape, len(self.observed)), np.float32)
        records, settings = np.ascontiguousarray(fits.records), np.ascontiguousarray(fits.settings)
        _draw_sets(spectra, records, settings, self._log_mass, *self.references)
        return spectra

    def misfits_by_mass(self, model: FloatArray, added: FloatArray) -> FloatArray:
        """Each mass's part of the misfit, with each of these heights added to the model there."""
        misfits = np.empty((len(model), len(added)), np.float32)
        _tabulate(self._threshold, self.observed, self.weight, model, added.astype(np.float32), misfits)
        return misfits


def _centres(peaks: PeakTable) -> FloatArray:
    roots = np.sqrt(peaks.fractions())
    return peaks.total(roots * np.log(peaks.mass + _MASS_OFFSET)) / np.maximum(peaks.total(roots), 1)


def _room(
    size: int, columns: int
) -> tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """The arrays in which `_fit_sets` works, made here because that is slow to compile."""
    column_of, mass_of = (
        np.zeros(columns, np.uint32),
        np.empty(columns, np.uint32),
    )  # Column 0 stands for none.
    table, slopes = np.zeros((_ROWS, columns), np.float32), np.empty((2 * size, columns), np.float32)
    patterns, system = np.zeros((size, columns), np.float32), np.empty((2 * size, 2 * size + 1))
    table[_ROOT] = 1
    return column_of, mass_of, table, slopes, patterns, system


@kernel(inline="always")
def _exp(power: np.float32) -> np.float32:
    """(1 + x/8)^8, which is near enough to exp(x) for a tilt, and several times faster."""
    value = max(np.float32(1) + power * np.float32(1 / 8), np.float32(0.1))
    value *= value
    value *= value
    return value * value


@kernel
def _draw_sets(
    spectra: FloatArray,
    records: IntArray,
    settings: FloatArray,
    log_mass: FloatArray,
    offsets: IntArray,
    mass: IntArray,
    intensity: FloatArray,
    total: FloatArray,
    centre: FloatArray,
) -> None:
    for one in range(len(records)):
        for member, record in enumerate(records[one]):
            amount, tilt = np.exp(settings[one, member, 0]) / total[record], settings[one, member, 1]
            for peak in range(offsets[record], offsets[record + 1]):
                z = log_mass[mass[peak]] - centre[record]
                spectra[one, member, mass[peak]] = amount * intensity[peak] * _exp(tilt * z)


@kernel(inline="always")
def _loss(seen: np.float32, root: np.float32) -> np.float32:
    """In bits, for the roots of an observed and a fitted height."""
    variance = _SCATTER + _RELATIVE_SCATTER * seen * root
    return log2(np.float32(1) + (seen - root) * (seen - root) / variance)


@kernel(fastmath=True)
def _tabulate(
    threshold: float,
    observed: FloatArray,
    weight: FloatArray,
    model: FloatArray,
    added: FloatArray,
    misfits: FloatArray,
) -> None:
    for mass in range(len(model)):
        height, nats = np.float32(observed[mass]), np.float32(weight[mass] * np.log(2))
        hidden_up_to = np.float32(0 if height else threshold)
        for column in range(len(added)):
            fitted = model[mass] + added[column]
            seen = np.sqrt(_FLOOR + height + _HIDDEN * min(fitted, hidden_up_to))
            misfits[mass, column] = nats * _loss(seen, np.sqrt(_FLOOR + fitted))


@kernel(fastmath=True)
def _fit_sets(
    records: IntArray,
    settings: FloatArray,
    steps: int,
    threshold: float,
    observed: FloatArray,
    weight: FloatArray,
    log_mass: FloatArray,
    offsets: IntArray,
    mass: IntArray,
    intensity: FloatArray,
    total: FloatArray,
    centre: FloatArray,
    column_of: IntArray,
    mass_of: IntArray,
    table: FloatArray,
    slopes: FloatArray,
    patterns: FloatArray,
    system: FloatArray,
    misfits: FloatArray,
) -> None:
    # Masses are packed into columns: first the mixture's, then those that only the set has.
    seen = 1
    for m in range(len(observed)):
        if observed[m] > 0:
            column_of[m], table[_ROOT, seen] = seen, np.sqrt(observed[m] + _FLOOR)
            table[_WEIGHT, seen], table[_LOG_MASS, seen] = weight[m], log_mass[m]
            seen += 1
    for one in range(len(records)):
        used = seen
        for member, record in enumerate(records[one]):
            scale = 1 / total[record]
            for peak in range(np.uint64(offsets[record]), np.uint64(offsets[record + 1])):
                own = np.uint32(mass[peak])
                if not column_of[own]:
                    column_of[own], mass_of[used] = used, own
                    table[_WEIGHT, used], table[_LOG_MASS, used] = weight[own], log_mass[own]
                    used += 1
                patterns[member, column_of[own]] = scale * intensity[peak]
        # Whole vectors, filled up with columns of no weight, are quicker than a loop's odd end.
        padded = -(-used // _LANES) * _LANES
        for column in range(used, padded):
            table[_WEIGHT, column] = 0
        for step in range(steps + 1):
            _model(table, slopes, patterns, settings[one], records[one], centre, padded)
            _forgive(table, seen, padded, threshold)
            if step < steps:
                _improve(settings[one], slopes, table, padded, system)
        misfits[one] = _misfit(settings[one], table, padded)
        for member in range(len(patterns)):
            for column in range(used):
                patterns[member, column] = 0
        for column in range(seen, used):
            column_of[mass_of[column]] = 0


@kernel(fastmath=True)
def _model(
    table: FloatArray,
    slopes: FloatArray,
    patterns: FloatArray,
    settings: FloatArray,
    records: IntArray,
    centre: FloatArray,
    columns: int,
) -> None:
    """The model, and its slopes by each member's two settings."""
    for column in range(columns):
        table[_MODEL, column] = _FLOOR
    for member in range(len(records)):
        amount, tilt = np.float32(np.exp(settings[member, 0])), np.float32(settings[member, 1])
        middle = np.float32(centre[records[member]])
        for column in range(columns):
            z = table[_LOG_MASS, column] - middle
            height = amount * patterns[member, column] * _exp(tilt * z)
            table[_MODEL, column] += height
            slopes[2 * member, column], slopes[2 * member + 1, column] = height, height * z


@kernel(fastmath=True)
def _forgive(table: FloatArray, first: int, last: int, threshold: float) -> None:
    """What the mixture is taken to have had in the columns where it has no peak."""
    for column in range(np.uint64(first), np.uint64(last)):
        hidden = _HIDDEN * min(table[_MODEL, column] - _FLOOR, np.float32(threshold))
        table[_ROOT, column] = np.sqrt(_FLOOR + hidden)


@kernel(fastmath=True)
def _misfit(settings: FloatArray, table: FloatArray, columns: int) -> float:
    misfit = np.float32(0)
    for column in range(columns):
        misfit += table[_WEIGHT, column] * _loss(table[_ROOT, column], np.sqrt(table[_MODEL, column]))
    penalty = 0.0
    for member in range(len(settings)):
        penalty += _TILT_PENALTY * settings[member, 1] ** 2
    return float(misfit) * np.log(2) + penalty


@kernel(fastmath=True)
def _improve(
    settings: FloatArray, slopes: FloatArray, table: FloatArray, columns: int, system: FloatArray
) -> None:
    """One step of iteratively reweighted least squares."""
    count = len(slopes)
    for column in range(columns):
        seen, root = table[_ROOT, column], np.sqrt(table[_MODEL, column])
        gap = seen - root
        variance = _SCATTER + _RELATIVE_SCATTER * seen * root + gap * gap
        stiffness = table[_WEIGHT, column] / (np.float32(4) * variance * table[_MODEL, column])
        table[_STIFFNESS, column], table[_PULL, column] = stiffness, np.float32(2) * stiffness * root * gap
    for row in range(count):
        for other in range(row + 1):
            curvature = np.float32(0)
            for column in range(columns):
                curvature += slopes[row, column] * slopes[other, column] * table[_STIFFNESS, column]
            system[row, other] = system[other, row] = curvature
        force = np.float32(0)
        for column in range(columns):
            force += slopes[row, column] * table[_PULL, column]
        system[row, row] += _TILT_PENALTY if row % 2 else _DAMPING
        system[row, count] = force - (_TILT_PENALTY * settings[row // 2, 1] if row % 2 else 0.0)
    for pivot in range(count):
        for row in range(count):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for other in range(pivot, count + 1):
                    system[row, other] -= factor * system[pivot, other]
    for row in range(count):
        change = system[row, count] / system[row, row]
        if row % 2:
            settings[row // 2, 1] = min(max(settings[row // 2, 1] + change, -_STEEPEST_TILT), _STEEPEST_TILT)
        else:
            settings[row // 2, 0] += min(max(change, -1.0), 1.0)
