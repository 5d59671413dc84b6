"""A study's part of the report."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from eimix import Table, name_some
from eimix.report import Report
from eimix_plugins.study import _figures as figures
from eimix_plugins.study._quantities import BLANK_FACTOR, FLAGS, TOLERANCE, USUAL_RECOVERY
from eimix_plugins.study._results import Study

_MOST_PANELS, _MOST_ROWS = 8, 40
"""What fits on a screen: two rows of small plots, and the rows of a heat map or of an open table."""


def add_amounts(page: Report, study: Study, tables: Mapping[str, Table]) -> None:
    """What an analyst signs: each compound's curve, its amounts and limits, and what their flags mean."""
    quantities, unit = study.quantities, f" ({study.unit})" if study.unit else ""
    curves, standard = quantities.calibrations, quantities.internal_standard
    page.heading("Amounts")
    response = (
        "its area"
        if standard is None
        else (f"its area over that of {_called(study, standard)} on m/z {study.cells.quantifiers[standard]}")
    )
    page.paragraph(
        f"In a compound's curve, y is {response}, and x is the amount that was injected. The amounts and "
        "the detection limits below are multiplied by the dilution."
    )
    if quantities.saved:
        page.paragraph(
            f"The curves are those of a saved method, which made them from {quantities.saved.origin}."
        )
    rows, flags = _largest(study, list(curves), max(1000 // len(study.runs), 1)), set[str]()
    for row in rows:
        curve, own = curves[row], [tables["flags"].rows[row][run.name] for run in study.runs]
        flags.update(word for each in own for word in each.split("; "))
        quality = "" if curve.r_squared is None else f", R² {curve.r_squared:.4f}, weights {curve.weights}"
        amounts = (
            {
                "run": study.runs[run].name,
                "sample": study.entries[run].name or None,
                "type": study.entries[run].type,
                "dilution": f"{study.entries[run].dilution:g}",
                f"amount{unit}": _figure(quantities.amounts[row, run], 4),
                f"limit{unit}": _figure(quantities.limits[row, run], 2),
                f"nominal{unit}": _figure(quantities.nominal[row, run], 6),
                "flag": own[run],
            }
            for run in study.sequence
        )
        with page.folded(_called(study, row), opened=len(rows) <= _MOST_PANELS):
            page.paragraph(
                f"On m/z {study.cells.quantifiers[row]}: {curve.equation}, from {curve.lowest:g} to "
                f"{curve.highest:g}{f' {study.unit}'.rstrip()}{quality}."
            )
            page.table(Table.of(amounts).without_empty_columns())
    if len(rows) < len(curves):
        page.paragraph(
            f"These are the {len(rows)} largest of {len(curves):,} compounds. All are in amounts.csv."
        )
    page.facts({flag: meaning for flag, meaning in FLAGS.items() if flag in flags})
    page.paragraph(f"Checked by {'_' * 28} on {'_' * 14}")


def _figure(value: float, digits: int) -> str | None:
    return None if np.isnan(value) else np.format_float_positional(value, digits, fractional=False, trim="-")


def add_study(page: Report, study: Study, tables: Mapping[str, Table]) -> None:
    """How the runs and the features were measured."""
    page.heading("Study")
    page.paragraph(study.summary, lead=True)
    page.items(_cautions(study))
    with page.folded("The runs"):
        page.table(tables["runs"].without_empty_columns())
    _drift(page, study)
    if (standard := study.quantities.internal_standard) is not None:
        page.heading("Internal standard", 3)
        low, high = USUAL_RECOVERY
        page.figure(
            figures.draw_internal_standard(study),
            f"{_called(study, standard)} along the sequence. A run is flagged outside the shaded band, which "
            f"spans {low:.0%} to {high:.0%} of the usual area. A cross marks a run where it is missing.",
        )
    if study.quantities.calibrations:
        _calibrations(page, study)
    _overview(page, study)


def _called(study: Study, row: int) -> str:
    label, feature = study.labels[row], study.features[row]
    return feature.id if label.status == "unknown" else f"{label.name} ({feature.id})"


def _cautions(study: Study) -> Iterator[str]:
    quantities = study.quantities
    if explained := [_called(study, row) for row in np.flatnonzero(quantities.in_blanks).tolist()]:
        yield (
            f"The blanks explain {len(explained):,} of the features, which nowhere reach {BLANK_FACTOR:g} "
            f"times their highest blank: {name_some(explained)}."
        )
    for mark, where in quantities.marks.items():
        if where.any():
            runs = [study.runs[run].name for run in np.flatnonzero(where.any(axis=0)).tolist()]
            yield f"Cells marked '{mark}' in flags.csv: {where.sum():,}, in {name_some(runs)}."


def _drift(page: Report, study: Study) -> None:
    times, before, after = figures.drift_residuals(study)
    if len(times):
        page.heading("Drift", 3)
        page.figure(
            figures.draw_drift(study),
            "The apexes of the features that the runs share, and as lines each run's drift. The median "
            f"distance from the feature's time is {np.nanmedian(np.abs(before)):.2f} s before the correction "
            f"and {np.nanmedian(np.abs(after)):.2f} s after it. An overloaded peak keeps its own shift.",
        )


def _calibrations(page: Report, study: Study) -> None:
    curves = study.quantities.calibrations
    rows = _largest(study, list(curves), _MOST_PANELS)
    page.heading("Calibration", 3)
    some = (
        f" These are the {len(rows)} largest of {len(curves):,} features." if len(rows) < len(curves) else ""
    )
    page.figure(
        figures.draw_calibrations(study, rows),
        "Each curve over its range, and below it the error of each amount that is calculated back. "
        f"The shaded band is ±{TOLERANCE:.0%}.{some}",
    )


def _overview(page: Report, study: Study) -> None:
    quantities = study.quantities
    known = np.isfinite(quantities.responses)
    rows = [row for row in np.flatnonzero(known.any(axis=1)).tolist() if row != quantities.internal_standard]
    response = "area" if quantities.internal_standard is None else "ratio to the internal standard"
    if rows and len(study.runs) > 1:
        shown = _largest(study, rows, _MOST_ROWS)
        page.heading("Features by run", 3)
        some = f"the {len(shown)} largest features" if len(shown) < len(rows) else "each feature"
        page.figure(
            figures.draw_heat_map(study, shown), f"The {response} of {some}. A grey cell has no value."
        )
    runs = [run for run, entry in enumerate(study.entries) if entry.type == "sample" and known[:, run].any()]
    varied = [row for row in rows if known[row, runs].any() and not quantities.in_blanks[row]]
    if len(runs) > 2 and len(varied) > 1:
        page.figure(
            figures.draw_principal_components(study, varied, runs),
            f"Principal components of the samples, from the standardised logarithm of each feature's "
            f"{response}. A cell under its limit counts as half the limit. "
            "Features that the blanks explain are left out.",
        )
    traced = np.flatnonzero(study.cells.traces.any(axis=(1, 2))).tolist()
    first = [row for row in traced if row in quantities.calibrations or row == quantities.internal_standard]
    if traced:
        first = _largest(study, first, _MOST_PANELS)
        others = _largest(study, [row for row in traced if row not in first], _MOST_PANELS - len(first))
        page.heading("Traces", 3)
        page.figure(
            figures.draw_traces(study, sorted(first + others)),
            "The quantifier ions of the main features as they were measured, with a line for each run.",
        )


def _largest(study: Study, rows: Sequence[int], count: int) -> list[int]:
    """In order of time."""
    sizes = np.nansum(study.cells.totals, axis=1)
    return sorted(sorted(rows, key=lambda row: -sizes[row])[:count])
