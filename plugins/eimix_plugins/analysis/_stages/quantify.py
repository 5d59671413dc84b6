"""Turn the reviewed features' areas into a study's ratios and amounts, with `study/_quantities.py`."""

from typing import cast

from eimix_plugins.analysis._stages.align import Alignment
from eimix_plugins.analysis._stages.deconvolve import Runs
from eimix_plugins.analysis._stages.measure import Measured
from eimix_plugins.study._feature import Feature
from eimix_plugins.study._quantities import QuantifySettings, quantities_of
from eimix_plugins.study._results import Label, Study


def quantify(measured: Measured, aligned: Alignment, found: Runs, settings: QuantifySettings) -> Study | None:
    if measured.cells is None:
        return None
    features, runs = (
        [*cast("list[Feature]", measured.features.constituents), *measured.other_targets],
        aligned.runs,
    )
    cells = measured.cells.merged([each.sources for each in features])
    quantities = quantities_of(features, cells, runs, found.entries, settings)
    labels, simulated = list(map(Label.of, features)), any(run.simulated for run in runs)
    return Study(
        features,
        labels,
        runs,
        found.entries,
        cells,
        quantities,
        found.unreadable,
        simulated,
        measured.screened,
    )
