"""The compound x sample table of area percentages."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eimix import Table
from eimix_plugins.analysis._constituents import Constituent, Sample
from eimix_plugins.analysis._finished_table import COLUMNS as FINISHED_COLUMNS
from eimix_plugins.study._results import COLUMNS as STUDY_COLUMNS
from eimix_plugins.study._results import Study

COLUMNS = ("name", "inchikey", "status", "rt_min", "ri", "base_peak")


def distinct_names(names: Sequence[str], sources: Sequence[Any]) -> list[str]:
    """Runs' names that can head columns: a repeated one gets its folders, or else a number."""
    names = list(names)
    for name in set(names):
        paths = {
            position: Path(source).absolute()
            for position, source in enumerate(sources)
            if names[position] == name and isinstance(source, str | os.PathLike) and Path(source).exists()
        }
        for depth in range(min((len(path.parents) for path in paths.values()), default=0)):
            # The nearest folder that tells them apart. The others stay out of a report that is passed on.
            folders = {position: path.parents[depth].name for position, path in paths.items()}
            if len(set(folders.values())) == len(paths) > 1:
                names = [f"{folders[i]}/{name}" if i in folders else each for i, each in enumerate(names)]
                break
    used = [*COLUMNS, *FINISHED_COLUMNS, *STUDY_COLUMNS, "simulated"]
    for name in names:
        numbered = (f"{name} ({count})" for count in range(2, len(used) + 3))
        used.append(next(each for each in (name, *numbered) if each not in used))
    return used[-len(names) :]


def sample_table(samples: Sequence[Sample], features: Sample | None, study: Study | None) -> Table:
    """A row for each feature, and a column of area percent for each run.

    Without a study, nothing says which constituents are one compound, so each has a row.
    """
    if features and study:
        totals = study.cells.totals[: len(features.constituents)]  # Without the targets that are no peak.
        percents = 100 * totals / np.maximum(np.nansum(totals, axis=0), np.finfo(float).tiny)
        names = [run.name for run in study.runs]
        rows = [
            _row(each, dict(zip(names, values, strict=True)))
            for each, values in zip(features.constituents, percents.tolist(), strict=True)
        ]
    else:
        rows = [
            _row(each, {sample.name: percent})
            for sample in samples
            for each, percent in zip(sample.constituents, sample.area_percent, strict=True)
        ]
    if any(sample.deconvolution.simulated for sample in samples):
        rows = [row | {"simulated": True} for row in rows]
    return Table.of(rows, (*COLUMNS, *(sample.name for sample in samples)))


def _row(compound: Constituent, percents: dict[str, float]) -> dict[str, Any]:
    return {
        "name": compound.name,
        "inchikey": compound.match.hit.inchikey if compound.match else None,
        "status": compound.status,
        "rt_min": round(compound.rt_min, 4),
        "ri": compound.ri and round(compound.ri, 1),
        "base_peak": compound.base_peak,
    } | {run: float(f"{percent:.5g}") for run, percent in percents.items()}
