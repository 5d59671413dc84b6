"""A study's part of the report."""

from collections.abc import Iterator, Sequence

import numpy as np

from eimix import Table, name_some
from eimix.report import Report
from eimix_plugins.study import _figures as figures
from eimix_plugins.study.quantities import BLANK_FACTOR, TOLERANCE, USUAL_RECOVERY
from eimix_plugins.study.results import Study

_MOST_PANELS, _MOST_ROWS = 8, 40
"""What fits on a screen: two rows of small plots, and the rows of a heat map or of an open table."""


def add_study(page: Report, study: Study) -> None:
    """Add the study's sections to a page."""
    tables = study.tables()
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
        _calibrations(page, study, tables)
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


def _calibrations(page: Report, study: Study, tables: dict[str, Table]) -> None:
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
    described = (
        {"feature": _called(study, row), "m/z": study.cells.quantifiers[row], "curve": curve.curve}
        | {"weights": curve.weights, "R²": curve.r_squared, "from": curve.lowest, "to": curve.highest}
        for row, curve in curves.items()
    )
    with page.folded("The curves", opened=len(curves) <= _MOST_ROWS):
        page.table(Table.of(described))
    if len(curves) * len(study.runs) > 25 * _MOST_ROWS:
        page.paragraph("The amounts are too many to be read here. They are in amounts.csv.")
        return
    quantities = study.quantities
    amounts = Table.of(
        {
            "feature": _called(study, row),
            "run": study.runs[run].name,
            "type": study.entries[run].type,
            "nominal": quantities.nominal[row, run],
            f"amount ({study.unit})" if study.unit else "amount": quantities.amounts[row, run],
            "flag": tables["flags"].rows[row][study.runs[run].name],
        }
        for row in curves
        for run in study.sequence
    )
    with page.folded("The amounts", opened=len(amounts) <= _MOST_ROWS):
        page.table(amounts)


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
