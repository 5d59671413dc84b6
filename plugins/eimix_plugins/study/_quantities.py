"""From areas to amounts: blanks, the internal standard and the calibration, each with its marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, InputError, name_some, suggest, text, warn
from eimix_plugins._fields.time_units import parse_duration, split_unit
from eimix_plugins.study._calibration import Calibration, fit_calibration
from eimix_plugins.study._cells import BELOW_LIMIT, DETECTED, FILLED, NOT_MEASURED, Cells
from eimix_plugins.study._defaults import DEFAULT_CURVE, DEFAULT_WEIGHTS, Curve, Weights
from eimix_plugins.study._feature import Feature, width_of
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._saved_calibration import SavedCalibration
from eimix_plugins.study._sheet import SheetEntry
from eimix_plugins.study._targets import WINDOW

BLANK_FACTOR, USUAL_RECOVERY = 3.0, (0.5, 2.0)
"""The customary factor over the highest blank, and the customary range of an internal standard's area."""
TOLERANCE, TOLERANCE_AT_LOWEST = 0.15, 0.2
"""The relative errors allowed in an amount that is calculated back, as is customary in bioanalysis."""
_LEAST_R_SQUARED = 0.9
"""A curve under this r² is poor. It is a judgement, well under what any usable calibration reaches."""

FLAGS = {
    DETECTED: "The compound has a peak here.",
    FILLED: "The deconvolution found no peak, but the compound's spectrum is in the scans at its time.",
    BELOW_LIMIT: "The compound is absent, or under its detection limit.",
    NOT_MEASURED: "The run has no scans of the compound's ions at its time.",
    "ion ratio": "A qualifier is off its ratio to the quantifier, by more than the tolerance and the noise.",
    "blank": f"The area is under {BLANK_FACTOR:g} times that in the highest blank.",
    "below range": "The response is under that of the lowest standard.",
    "above range": "The response is over that of the highest standard.",
    "off nominal": f"It is over {TOLERANCE:.0%} off (the lowest: {TOLERANCE_AT_LOWEST:.0%}).",
    "saturated": "The quantifier, or that of the internal standard, reached the detector's ceiling.",
    "mixed": "Its ions, or the internal standard's, vary between the runs as those of two compounds do.",
    "poor curve": "The response doesn't follow the standards' amounts well, or a standard is saturated.",
    "internal standard": "The internal standard is missing, or not within half to twice its usual area.",
    "misaligned": "The run's retention times don't fit those of the other runs.",
}


@dataclass(frozen=True)
class QuantifySettings:
    """How to quantify."""

    internal_standard: str | float | None = None
    curve: Curve = DEFAULT_CURVE
    weights: Weights = DEFAULT_WEIGHTS
    saved: SavedCalibration | None = None

    def for_batch(self, entries: Sequence[SheetEntry]) -> "QuantifySettings":
        """A batch's own standards replace saved curves. This raises for what can be seen to be wrong now."""
        for value, allowed, what in (
            (self.curve, Curve, "calibration"),
            (self.weights, Weights, "weighting"),
        ):
            if value not in get_args(allowed):
                raise InputError(f"there is no {what} '{value}'. {suggest(str(value), get_args(allowed))}")
        standards = [each for each in entries if each.type == "standard"]
        if self.saved and not standards:
            if other := {each.unit for each in entries} - {"", self.saved.unit} if self.saved.unit else None:
                raise InputError(f"the sheet is in {min(other)}, and the saved curves in {self.saved.unit}")
            warn(f"this batch has no standards, so its amounts are from saved curves of {self.saved.origin}")
            return replace(self, internal_standard=self.saved.internal_standard)
        if not standards and (self.curve, self.weights) != (DEFAULT_CURVE, DEFAULT_WEIGHTS):
            raise InputError("--calibration and --weights need a --sheet with standards")
        levels = {(each.amount, each.dilution, *each.amounts.values()) for each in standards}
        if self.curve == "quadratic" and len(levels) < 3:
            raise InputError(f"a quadratic calibration needs three levels, and the sheet has {len(levels)}")
        return replace(self, saved=None)


@dataclass(frozen=True, eq=False, repr=False)
class Quantities:
    """Arrays have a row for each feature and a column for each run."""

    internal_standard: int | None
    """The position of its feature."""
    recoveries: FloatArray
    """Each run's internal standard over the usual one; NaN where it is missing."""
    run_marks: Sequence[str]
    responses: FloatArray
    """The areas, over the internal standard's if there is one."""
    in_blanks: NDArray[np.bool_]
    """For each feature, whether the blanks explain it."""
    calibrations: Mapping[int, Calibration]
    nominal: FloatArray
    amounts: FloatArray
    marks: Mapping[str, NDArray[np.bool_]]
    """Where each doubt applies."""
    limits: FloatArray
    """The detection limits, as amounts."""
    saved: SavedCalibration | None
    """Where the curves are from, if not from this batch."""


def quantities_of(
    features: Sequence[Feature],
    cells: Cells,
    runs: Sequence[MeasuredRun],
    entries: Sequence[SheetEntry],
    plan: QuantifySettings,
) -> Quantities:
    """`entries` are the sheet's rows for the runs."""
    names = [run.name for run in runs]
    areas, types = cells.areas, np.array([each.type for each in entries])
    finder = _Finder(features, areas)
    standard, recoveries, responses = None, np.full(len(names), np.nan), areas
    run_marks = [""] * len(names)
    if plan.internal_standard is not None:
        standard = finder.find(plan.internal_standard, "the internal standard")
        if np.isnan(areas[standard]).all():
            raise InputError(
                f"the internal standard, {features[standard].id}, is under its limit in every run"
            )
        recoveries, run_marks = _recoveries(areas[standard], types, names)
        responses = areas / areas[standard]
    like_blank, in_blanks = _blanks(areas, types, standard)
    nominal, named = _nominal_amounts(entries, finder)
    dilutions = np.array([each.dilution for each in entries])
    calibrations, poor = {}, np.zeros(len(features), bool)
    saved = {each.name: each for each in plan.saved.compounds} if plan.saved else {}
    for row, feature in enumerate(features):
        injected = np.where(types == "standard", nominal[row] / dilutions, np.nan)
        curve = None if row == standard else _curve(injected, responses[row], plan)
        if (earlier := saved.get(feature.target or "")) and earlier.curve:
            calibrations[row], poor[row] = earlier.curve, earlier.poor_curve
        elif curve and curve.is_steep and (curve.r_squared or float(not in_blanks[row])) >= _LEAST_R_SQUARED:
            calibrations[row] = curve
        elif curve and (row in named or (feature.target and curve.is_steep)):
            calibrations[row], poor[row] = curve, True
        elif row in named or (feature.target and row != standard and (areas[row] * injected > 0).any()):
            warn(f"{feature.id} ({feature.name}) doesn't rise with its amount, so it has no curve")
    if (types == "standard").any() and not calibrations:
        warn("no feature follows the amounts of the standards, so there are no amounts")
    amounts, marks = _amounts(calibrations, responses, nominal, dilutions, types)
    marks = {"ion ratio": cells.odd_ratios, "blank": like_blank} | marks
    marks["saturated"] = cells.saturated | (
        np.isfinite(areas) & (standard is not None and cells.saturated[standard])
    )
    marks["mixed"] = (
        np.isfinite(areas) & (cells.mixed | (standard is not None and cells.mixed[standard]))[:, None]
    )
    # A curve is no better than its standards. Three quarters must be right, as is customary in bioanalysis.
    standards = (types == "standard") & (nominal > 0)
    poor |= (marks["saturated"] & standards).any(axis=1)
    poor |= 4 * (marks["off nominal"] & standards).sum(axis=1) > standards.sum(axis=1)
    marks["poor curve"] = np.isfinite(amounts) & poor[:, None]
    marks["internal standard"] = np.isfinite(areas) & np.array(run_marks, bool)
    marks["misaligned"] = np.isfinite(areas) & [bool(run.misfit) for run in runs]
    nominal[[row for row in range(len(features)) if row not in calibrations]] = np.nan
    for row, run in np.argwhere(marks["off nominal"] & (types == "check"))[:10].tolist():
        error = amounts[row, run] / nominal[row, run] - 1
        how = "gives no amount" if np.isnan(error) else f"is {error:+.0%} off its nominal amount"
        called = features[row].name if features[row].match else features[row].id
        warn(f"the check standard {names[run]} {how} of {called}, so this batch's amounts of it are in doubt")
    limits = np.full(areas.shape, np.nan)
    for row, curve in calibrations.items():
        limits[row] = dilutions * curve.least_amount(
            cells.limits[row] / (1 if standard is None else areas[standard])
        )
    return Quantities(
        standard,
        recoveries,
        run_marks,
        responses,
        in_blanks,
        calibrations,
        nominal,
        amounts,
        marks,
        limits,
        plan.saved,
    )


def stated_time(wanted: str | float) -> float | None:
    """The minutes, if a time was given and not a name."""
    if not isinstance(wanted, str):
        return float(wanted)
    number, unit = split_unit(wanted)
    if not text.is_number(number):
        return None
    return parse_duration(wanted, "a time") if unit else text.number(number)


class _Finder(NamedTuple):
    features: Sequence[Feature]
    areas: FloatArray

    def find(self, wanted: str | float, role: str) -> int:
        """The feature of this identifier, name or time. Of several, the largest in most runs."""
        time = None if any(each.target == wanted for each in self.features) else stated_time(wanted)
        if time is None:
            rows = [
                row
                for row, each in enumerate(self.features)
                if wanted == each.id or (each.match and each.match.is_called(str(wanted)))
            ]
            if not rows:
                names = {each.name for each in self.features if each.match}
                advice = f" The names are {name_some(sorted(names))}." if names else ""
                raise InputError(
                    f"no feature is called '{wanted}', {role}.{advice} You can give its time instead"
                )
            return max(rows, key=lambda row: (bool(self.features[row].target), np.nansum(self.areas[row])))
        apart = np.array([abs(each.rt_min - time) for each in self.features])
        widths = np.array([width_of(each.peak) for each in self.features])
        near = np.flatnonzero(apart <= np.maximum(WINDOW, widths))
        if not near.size:
            nearest = (
                f"; the nearest is at {self.features[int(apart.argmin())].rt_min:.3f} min"
                if apart.size
                else ""
            )
            raise InputError(f"no feature lies at {time:g} min, the time of {role}{nearest}")
        # Nearness counts on the scale of a peak's width, so a trace beside the time doesn't win by it.
        filled = np.nan_to_num(self.areas[near])
        size = np.median(filled, axis=1) + 1e-3 * filled.mean(axis=1)
        chosen = np.array([self.features[row].target is not None for row in near.tolist()]) & (
            apart[near] <= widths[near] / 2
        )
        size = size * chosen if (size * chosen).any() else size  # The user's ions come before ours.
        return int(near[(size / (1 + (apart[near] / widths[near]) ** 4)).argmax()])


def _recoveries(
    areas: FloatArray, types: NDArray[np.str_], names: Sequence[str]
) -> tuple[FloatArray, list[str]]:
    measured = np.isfinite(areas)
    standards = measured & (types == "standard")
    recoveries = areas / np.median(areas[standards if standards.any() else measured])
    low, high = USUAL_RECOVERY
    marks = np.select([~measured, recoveries < low, recoveries > high], ["missing", "low", "high"], "")
    for mark, meaning in (
        ("missing", "is missing from {}, so there are no ratios or amounts there"),
        ("low", f"has under {low:.0%} of its usual area in {{}}"),
        ("high", f"has over {high:.0%} of its usual area in {{}}"),
    ):
        if runs := [name for name, each in zip(names, marks, strict=True) if each == mark]:
            warn(f"the internal standard {meaning.format(name_some(runs))}")
    return recoveries, [f"internal standard {each}" if each else "" for each in marks]


def _blanks(
    areas: FloatArray, types: NDArray[np.str_], standard: int | None
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The cells and the features that the blanks explain."""
    blanks = types == "blank"
    level = np.nan_to_num(areas[:, blanks]).max(axis=1, initial=0)
    if standard is not None:
        level[standard] = 0  # It is added to the blanks too.
    clear = areas >= BLANK_FACTOR * level[:, None]
    return np.isfinite(areas) & ~clear & ~blanks, (level > 0) & ~clear.any(axis=1)


def _nominal_amounts(entries: Sequence[SheetEntry], finder: _Finder) -> tuple[FloatArray, set[int]]:
    """The amounts in standards and checks, and the features that have a column of their own."""
    known = np.array([each.type in ("standard", "check") for each in entries])
    nominal = np.tile(np.array([each.amount for each in entries], float), (len(finder.features), 1))
    named: dict[int, str] = {}
    for compound in entries[0].amounts:
        row = finder.find(compound, "a compound of the sheet")
        if named.setdefault(row, compound) != compound:
            raise InputError(
                f"the sheet's '{named[row]}' and '{compound}' are both {finder.features[row].id}"
            )
        nominal[row] = np.array([each.amounts[compound] for each in entries], float)
    return np.where(known, nominal, np.nan), set(named)


def _curve(amounts: FloatArray, responses: FloatArray, plan: QuantifySettings) -> Calibration | None:
    """None unless the feature is in most of the standards, and rises."""
    used = (amounts > 0) & np.isfinite(responses)
    if 2 * len(set(amounts[used].tolist())) <= len(set(amounts[amounts > 0].tolist())):
        return None
    curve = fit_calibration(amounts[used], responses[used], plan.curve, plan.weights)
    return curve if curve.rises else None


def _amounts(
    calibrations: Mapping[int, Calibration],
    responses: FloatArray,
    nominal: FloatArray,
    dilutions: FloatArray,
    types: NDArray[np.str_],
) -> tuple[FloatArray, dict[str, NDArray[np.bool_]]]:
    amounts = np.full(responses.shape, np.nan)
    below, above, off = np.zeros((3, *responses.shape), bool)
    for row, curve in calibrations.items():
        amounts[row] = curve.amount(responses[row]) * dilutions
        low, high = curve.response(np.array([curve.lowest, curve.highest]))
        # The standards are the range, whichever way their own errors go.
        below[row] = (responses[row] < low * (1 - 1e-9)) & (types != "standard")
        above[row] = (responses[row] > high * (1 + 1e-9)) & (types != "standard")
        tolerance = np.where(nominal[row] / dilutions <= curve.lowest, TOLERANCE_AT_LOWEST, TOLERANCE)
        off[row] = (nominal[row] > 0) & ~(np.abs(amounts[row] - nominal[row]) <= tolerance * nominal[row])
    return amounts, {"below range": below, "above range": above, "off nominal": off}
