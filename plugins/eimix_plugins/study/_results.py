"""A finished study, and its tables."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, Spectrum, Table
from eimix_plugins.study._cells import BELOW_LIMIT, DETECTED, FILLED, Cells, Measurement
from eimix_plugins.study._feature import Feature
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._quantities import Quantities
from eimix_plugins.study._saved_calibration import Compound, SavedCalibration
from eimix_plugins.study._sheet import SheetEntry
from eimix_plugins.study._targets import Target

COLUMNS = ("feature", "name", "status", "rt_min", "quant_mz")
TABLES = ("areas", "flags", "limits", "features", "runs", "ratios", "amounts", "calibration", "targets")
SPECTRA_FILE = "features.msp"

_FEATURE_COLUMNS = (
    *COLUMNS,
    *("probability", "inchikey", "ri", "base_peak", "width_s", "qualifiers", "detected", "filled"),
    *("below_limit", "in_blanks", "internal_standard", "note"),
)
_RUN_COLUMNS = (
    "run",
    "order",
    "type",
    "group",
    "dilution",
    "flag",
    "detected",
    "filled",
    "anchors",
    "drift_s",
)
_CALIBRATION_COLUMNS = (
    *("feature", "name", "run", "type", "nominal", "amount", "unit", "error_percent", "flag", "response"),
    *("curve", "weights", "intercept", "slope", "curvature", "r_squared", "lowest", "highest"),
)
_TARGET_COLUMNS = (
    *(
        "run",
        "name",
        "found",
        "rt_min",
        "expected_rt_min",
        "quant_mz",
        "ion_ratios",
        "expected_ratios",
        "snr",
    ),
    *("area", "amount", "limit", "unit", "flag", "sample", "feature", "note"),
)


class Label(NamedTuple):
    """A feature's name."""

    name: str
    status: str
    probability: float | None = None
    inchikey: str | None = None
    ri: float | None = None
    note: str = ""

    @classmethod
    def of(cls, feature: Feature) -> "Label":
        inchikey = feature.match.hit.inchikey if feature.match else None
        return cls(
            feature.name,
            "target" if feature.target and not feature.detections else feature.status,
            feature.probability,
            inchikey,
            feature.ri,
            "; ".join(feature.notes),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Several runs, treated together. `analyze` gives one as `Analysis.study`."""

    features: Sequence[Feature]
    """The compounds that were matched across the runs, in order of time."""
    labels: Sequence[Label]
    """Each feature's name."""
    runs: Sequence[MeasuredRun]
    """The runs that were measured."""
    entries: Sequence[SheetEntry]
    """The sheet's row for each run."""
    cells: Cells
    """What was measured of each feature in each run."""
    quantities: Quantities
    """What was computed from those measurements, such as the amounts."""
    unreadable: Sequence[tuple[str, SheetEntry, str]] = ()
    """The runs that were left out, each with its name, its row and the cause."""
    simulated: bool = False
    """Whether any of the data were simulated."""
    _screened: Sequence[tuple[Target, Measurement]] = ()

    def __repr__(self) -> str:
        return f"<Study: {len(self.features):,} features in {len(self.runs):,} runs>"

    @property
    def summary(self) -> str:
        """A sentence or two on the size of the table, and on how its cells came about."""
        named = sum(each.status != "unknown" for each in self.labels)
        size = f"{len(self.features):,} features in {len(self.runs):,} runs, {named:,} of them named."
        states = Counter(self.cells.states.ravel().tolist())
        shares = ", ".join(f"{count / states.total():.0%} {state}" for state, count in states.most_common())
        return f"{size} Their cells: {shares}." if shares else size

    @property
    def unit(self) -> str:
        """The unit of the amounts, if the sheet gives one."""
        saved = self.quantities.saved
        return max((each.unit for each in self.entries), default="") or (saved.unit if saved else "")

    @property
    def sequence(self) -> list[int]:
        """The positions of the runs in the order of injection, which is the sheet's."""
        return sorted(range(len(self.runs)), key=lambda run: self.entries[run].line)

    @property
    def _colours(self) -> list[int]:
        """A number for each run's group, or else its type, as in the figures. If all agree, for each run."""
        classes = [each.group or each.type for each in self.entries]
        first = list(dict.fromkeys(classes[run] for run in self.sequence))
        return [first.index(each) if first[1:] else run for run, each in enumerate(classes)]

    @property
    def spectra(self) -> list[Spectrum]:
        """The consensus spectra. Each one's `id` is its feature's."""
        return [
            feature.spectrum.replace(
                name=f"{label.name} ({feature.id})",
                id=feature.id,
                rt_min=round(feature.rt_min, 4),
                metadata=dict(feature.spectrum.metadata)
                | {"Status": label.status, "Quantifier": str(mass)}
                | ({"Match InChIKey": label.inchikey} if label.inchikey else {}),
            )
            for feature, label, mass in zip(self.features, self.labels, self.cells.quantifiers, strict=True)
        ]

    def tables(self) -> dict[str, Table]:
        """The tables that an analysis writes.

        Returns
        -------
        dict of Table
            `areas`, `flags`, `limits`, `features` and `runs`; with an internal standard `ratios`; and with
            a calibration `amounts` and `calibration`; and with targets `targets`.
        """
        quantities = self.quantities
        tables = {
            "areas": self._by_run(self.cells.areas),
            "flags": self._by_run(self._flags),
            "limits": self._by_run(self.cells.limits, digits=3),
            "features": self._marked(map(self._feature, range(len(self.features))), _FEATURE_COLUMNS),
            "runs": self._marked(self._runs(), _RUN_COLUMNS),
        }
        if quantities.internal_standard is not None:
            tables["ratios"] = self._by_run(quantities.responses)
        if quantities.calibrations:
            tables["amounts"] = self._by_run(quantities.amounts, quantities.calibrations)
            tables["calibration"] = self._marked(self._standards(), _CALIBRATION_COLUMNS)
        if self._screened:
            tables["targets"] = self._marked(self._targets(), _TARGET_COLUMNS)
        return tables

    def _calibration_to_save(self) -> SavedCalibration | None:
        quantities = self.quantities
        if quantities.saved or not quantities.calibrations or not all(run.scans for run in self.runs):
            return quantities.saved
        names = Counter(each.name for each in self.features)
        compounds = []
        for row, feature in enumerate(self.features):
            if row in quantities.calibrations or row == quantities.internal_standard:
                is_named = feature.match and names[feature.name] == 1
                qualifiers = {mass: each for mass, each in self.cells.qualifiers[row].items() if each > 0.001}
                compound = Compound(
                    name=feature.target or (feature.name if is_named else feature.id),
                    rt_min=round(feature.rt_min, 4),
                    quantifier=int(self.cells.quantifiers[row]),
                    qualifiers=tuple(qualifiers),
                    ratios=tuple(round(each, 4) for each in qualifiers.values()),
                    curve=quantities.calibrations.get(row),
                    poor_curve=bool(quantities.marks["poor curve"][row].any()),
                )
                compounds.append(compound)
        standards = [self.runs[run].name for run in self.sequence if self.entries[run].type == "standard"]
        origin = f"the standards {', '.join(standards)}, in a batch of {len(self.runs)} runs"
        return SavedCalibration(origin=origin, unit=self.unit, compounds=tuple(compounds))

    def _targets(self) -> Iterator[dict[str, Any]]:
        rows = {each.target: row for row, each in enumerate(self.features)}
        for run in self.sequence:
            about = {"run": self.runs[run].name, "sample": self.entries[run].name or None}
            for target, measured in self._screened:
                if (row := rows.get(target.name)) is None:
                    yield about | {"name": target.name, "found": False, "flag": "left out in the review"}
                else:
                    yield about | _evidence(target, measured, run) | self._finding(row, run, measured)
        for name, _, _ in self.unreadable:
            for target, _ in self._screened:
                yield {"run": name, "name": target.name, "found": False, "flag": "not measured; unreadable"}

    def _finding(self, row: int, run: int, measured: Measurement) -> dict[str, Any]:
        area, has_curve = self.cells.areas[row, run], row in self.quantities.calibrations
        doubt = f"m/z {measured.mass[0]} has a peak, but the other ions don't bear it out"
        note = self.labels[row].note if np.isfinite(area) else doubt if measured.seen[run] else ""
        return {
            "found": bool(np.isfinite(area)),
            "area": _rounded(area),
            "amount": _rounded(self.quantities.amounts[row, run]),
            "limit": _rounded((self.quantities.limits if has_curve else self.cells.limits)[row, run], 3),
            "unit": self.unit or None if has_curve else "area",
            "flag": self._flags[row, run],
            "feature": self.features[row].id,
            "note": note or None,
        }

    def _about(self, row: int) -> dict[str, Any]:
        feature, label = self.features[row], self.labels[row]
        cells = feature.id, label.name, label.status, round(feature.rt_min, 4), self.cells.quantifiers[row]
        return dict(zip(COLUMNS, cells, strict=True))

    def _by_run(self, values: NDArray[Any], rows: Iterable[int] | None = None, digits: int = 6) -> Table:
        names, table = [run.name for run in self.runs], []
        for row in range(len(self.features)) if rows is None else rows:
            cells = (each if isinstance(each, str) else _rounded(each, digits) for each in values[row])
            table.append(self._about(row) | dict(zip(names, cells, strict=True)))
        return Table.of(table, (*COLUMNS, *names))

    def _marked(self, rows: Iterator[dict[str, Any]], columns: Sequence[str]) -> Table:
        return Table.of((row | {"simulated": True} if self.simulated else row for row in rows), columns)

    @cached_property
    def _flags(self) -> NDArray[np.object_]:
        flags = self.cells.states.copy()
        for mark, where in self.quantities.marks.items():
            flags[where] += f"; {mark}"
        return flags

    def _feature(self, row: int) -> dict[str, Any]:
        feature, label, states = self.features[row], self.labels[row], self.cells.states[row]
        qualifiers = (f"{mass} ({ratio:.0%})" for mass, ratio in self.cells.qualifiers[row].items())
        return self._about(row) | {
            "probability": label.probability and round(label.probability, 3),
            "inchikey": label.inchikey,
            "ri": label.ri and round(label.ri, 1),
            "base_peak": feature.base_peak,
            "width_s": feature.peak and round(feature.peak.width_s, 2),
            "qualifiers": " | ".join(qualifiers) or None,
            "detected": np.sum(states == DETECTED),
            "filled": np.sum(states == FILLED),
            "below_limit": np.sum(states == BELOW_LIMIT),
            "in_blanks": self.quantities.in_blanks[row],
            "internal_standard": row == self.quantities.internal_standard,
            "note": label.note or None,
        }

    def _runs(self) -> Iterator[dict[str, Any]]:
        lines = sorted([each.line for each in self.entries] + [each.line for _, each, _ in self.unreadable])
        times = [each.rt_min for each in self.features] or [0.0]

        def about(name: str, entry: SheetEntry) -> dict[str, Any]:
            sheet = {"type": entry.type, "group": entry.group or None, "dilution": entry.dilution}
            return {"run": name, "order": lines.index(entry.line) + 1} | sheet

        for position, (run, entry) in enumerate(zip(self.runs, self.entries, strict=True)):
            states = self.cells.states[:, position]
            shifts = np.interp(times, run.drift.grid, run.drift.shifts)
            marks = run.misfit and f"misaligned: {run.misfit}", self.quantities.run_marks[position]
            row = about(run.name, entry) | {
                "flag": "; ".join(filter(None, marks)) or None,
                "detected": np.sum(states == DETECTED),
                "filled": np.sum(states == FILLED),
                "anchors": run.drift.anchors,
                "drift_s": round(60 * float(np.median(shifts)), 2) + 0.0 if run.drift.anchors else None,
            }
            if self.quantities.internal_standard is not None:
                row["internal_standard_percent"] = round(100 * self.quantities.recoveries[position], 1)
            yield row
        for name, entry, cause in self.unreadable:
            yield about(name, entry) | {"flag": f"unreadable: {cause}"}

    def _standards(self) -> Iterator[dict[str, Any]]:
        """Each standard and check, calculated back through its curve."""
        quantities = self.quantities
        for row, curve in quantities.calibrations.items():
            for run in self.sequence:
                nominal, amount = quantities.nominal[row, run], quantities.amounts[row, run]
                if nominal > 0:
                    yield {
                        "feature": self.features[row].id,
                        "name": self.labels[row].name,
                        "run": self.runs[run].name,
                        "type": self.entries[run].type,
                        "nominal": nominal,
                        "amount": _rounded(amount),
                        "unit": self.unit or None,
                        "error_percent": round(100 * (amount / nominal - 1), 1),
                        "flag": self._flags[row, run],
                        "response": _rounded(quantities.responses[row, run]),
                    } | {name: getattr(curve, name) for name in _CALIBRATION_COLUMNS[-8:]}


def _evidence(target: Target, measured: Measurement, run: int) -> dict[str, Any]:
    """The time and the ratios are also given where only the quantifier has a peak."""

    def listed(ratios: FloatArray) -> str | None:
        pairs = zip(measured.mass[1:], ratios[1:], strict=True)
        return " | ".join(f"{mass} ({ratio:.1%})" for mass, ratio in pairs if np.isfinite(ratio)) or None

    areas, is_seen = np.maximum(measured.reading.areas[run], 0), measured.found[run] or measured.seen[run]
    return {
        "name": target.name,
        "rt_min": round(measured.times[run], 4) if is_seen else None,
        "expected_rt_min": target.rt_min and round(target.rt_min, 4),
        "quant_mz": measured.mass[0],
        "ion_ratios": listed(areas / areas[0]) if is_seen and areas[0] else None,
        "expected_ratios": listed(measured.ratios),
        "snr": _rounded(areas[0] / measured.reading.least_errors[run, 0], 3),
    }


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")
