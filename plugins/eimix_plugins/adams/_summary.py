"""FIXLIB's directory: each compound's replicates and window, and the replicates that stand out.

Among three or more of one compound, a replicate is marked in either of two cases:

- Its retention time or index is more than five robust standard deviations from the median, and also more
  than 1.5% from it.
- Its absolute similarity to the median spectrum is below 0.5, and also 0.2 below what is usual for that
  compound.

If there are only two replicates, both are marked when their similarity is below 0.5.
"""

from collections.abc import Iterator

import numpy as np

from eimix import FloatArray, InputError, IntArray, Library, SpectraLike, Spectrum, Table, as_library
from eimix_plugins.adams._percent_spectra import MASS_RANGE, Groups, PercentSpectra
from eimix_plugins.adams._relative_times import RelativeTimes

_FEWEST_FOR_A_MAJORITY = 3
_SD_PER_MEDIAN_DEVIATION = 1.4826  # This holds for a normal distribution.
_FAR = 5  # Robust standard deviations.
_LEAST_SCATTER = 0.003  # As a share of the time or index, since a few replicates can agree by luck.
_UNLIKE, _LESS_LIKE_THAN_OTHERS = 0.5, 0.2


def summarize_library(library: Library | SpectraLike, standard: str | None = None, k: float = 5.0) -> Table:
    """Summarize each compound's replicates, and point out those that stray.

    A replicate is outlying if its time or index is five robust deviations from the median, or if its
    absolute similarity to the median spectrum is under 0.5 and well under the other replicates'.

    Parameters
    ----------
    library
        A `Library`, a file, a folder, a dataset's name, or reference spectra.
    standard
        The internal standard's name. By default it is the one that the library was built with.
    k
        The half-width of each compound's window, in standard deviations of its replicates.

    Returns
    -------
    Table
        A row for each compound, in order of retention.
    """
    if not k > 0:
        raise InputError(f"k must be more than 0, not {k:g}")
    known = RelativeTimes(as_library(library), standard)
    records = known.library
    lowest = MASS_RANGE[0]
    spectra = PercentSpectra(records, (lowest, max(records.peaks.width, lowest)))
    rows = []
    for compound, (mean, deviation) in enumerate(zip(*known.windows(), strict=True)):
        replicates = records.replicates(compound)
        outliers = "; ".join(_outliers(replicates, known, spectra))
        rows.append(
            {
                "name": records[replicates[0]].name,
                "replicates": len(replicates),
                "rt_min": _mean(records.rt_min[replicates]),
                "rrt": mean if known.is_relative else None,
                "window_from": mean - k * deviation,
                "window_to": mean + k * deviation,
                "ri": _mean(records.ri[replicates]),
                "outliers": outliers or None,
                "note": "internal standard" if compound == known.standard else None,
                **({"simulated": True} if records.simulated else {}),
            }
        )
    order = np.lexsort(([row["ri"] for row in rows], known.windows()[0]))
    return Table.of(rows[compound] for compound in order)


def _mean(values: FloatArray) -> float:
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))


def _outliers(replicates: IntArray, known: RelativeTimes, spectra: PercentSpectra) -> Iterator[str]:
    library = known.library
    for label, values in (("RRT" if known.is_relative else "time", known.times), ("RI", library.ri)):
        measured = replicates[~np.isnan(values[replicates])]
        if len(measured) >= _FEWEST_FOR_A_MAJORITY:
            distances = np.abs(values[measured] - (centre := np.median(values[measured])))
            scatter = max(_SD_PER_MEDIAN_DEVIATION * np.median(distances), _LEAST_SCATTER * centre)
            for record in measured[distances > _FAR * scatter]:
                yield f"{_label(library, record)}: {label} {values[record]:.4g} against {centre:.4g}"
    rows, singly = spectra.rows(replicates), Groups(replicates, np.arange(len(replicates) + 1))
    if len(replicates) >= _FEWEST_FOR_A_MAJORITY:
        alike = spectra.similarities(np.median(rows, axis=0), singly)
        odd = alike < min(_UNLIKE, float(np.median(alike)) - _LESS_LIKE_THAN_OTHERS)
        for record, similarity in zip(replicates[odd], alike[odd], strict=True):
            yield f"{_label(library, record)}: similarity {similarity:.2f} to the others"
    elif len(replicates) == 2 and (similarity := spectra.similarities(rows[0], singly)[1]) < _UNLIKE:
        yield f"one of the two: their similarity is {similarity:.2f}"


def _label(library: Library, record: int) -> str:
    spectrum: Spectrum = library[record]
    return f"record {record + 1}" + (f" ({spectrum.id})" if spectrum.id else "")
