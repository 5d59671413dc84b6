"""Rules that find a library's wrong records, each by a contradiction within the record."""

from eimix import Library, Spectrum, compound_facts
from eimix_plugins._elution.library_indices import LibraryIndices

DOUBT = 3.0
"""Nats of evidence that a doubtful record loses. By judgement: a sound record of the spectrum then wins."""
_TMS, _METHYL = 72, 15  # The masses of C3H8Si, which a group adds, and of CH3, which derivatives lose.
_FAR_ERRORS, _FAR_UNITS = 3, 200
"""By judgement, an index is wrong if it is so many of the prediction's errors off, and two carbons too."""


def doubt_about(library: Library, record: int) -> str:
    """Why the record may be wrong. It is empty if there is no reason."""
    spectrum = library[record]
    stated = spectrum.metadata.get("Flag") or compound_facts(spectrum).conflict
    return stated or _of_index(library, record) or _of_derivative(spectrum) or _of_isotope(spectrum)


def _of_index(library: Library, record: int) -> str:
    indices = LibraryIndices.of(library)
    if not (indices.is_non_polar and library.ri[record] > 0 and library.ri_scale == "alkane"):
        return ""
    predicted = indices.predicted(record)
    if abs(library.ri[record] - predicted.ri) > max(_FAR_ERRORS * predicted.error, _FAR_UNITS):
        return f"its index is {library.ri[record]:.0f}, where its structure suggests {predicted.ri:.0f}"
    return ""


def _of_derivative(record: Spectrum) -> str:
    facts = compound_facts(record)
    if facts.derivative != "1 TMS" or not (parent := Spectrum([], [], formula=facts.formula).nominal_weight):
        return ""
    weight = parent + _TMS
    heavy = _height(record, *range(parent + 4, weight - _METHYL))
    if heavy > 0.01 and _height(record, weight, weight - _METHYL) < 0.001:
        return f"it lacks m/z {weight} and {weight - _METHYL}, so it is of another derivative"
    return ""


def _of_isotope(record: Spectrum) -> str:
    weight = record.nominal_weight
    if weight and (isotope := _height(record, weight + 1)) > 0.1 and isotope > 5 * _height(record, weight):
        return f"it has m/z {weight + 1} without the molecular ion, so main ions are lost or protonated"
    return ""


def _height(record: Spectrum, *masses: int) -> float:
    """The height of the tallest of these ions, as a share of the base peak."""
    mass, intensity = record.nominal
    heights = dict(zip(mass.tolist(), intensity.tolist(), strict=True))
    return max(heights.get(each, 0.0) for each in masses) / max(heights.values(), default=1.0)
