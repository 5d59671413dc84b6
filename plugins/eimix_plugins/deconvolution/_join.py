"""Which shapes are parts of one compound's peak.

Each rule was switched off in turn on 480 real overlaps, and on the tests' simulated peaks. Its comment says
what it is worth there. The limits within a rule were set by eye, on the peaks that called for it.
"""

from collections.abc import Container

import numpy as np

from eimix import kernel
from eimix_plugins.deconvolution._ion_peaks import MEMBER_SNR
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import RATIO_DRIFT, Array
from eimix_plugins.deconvolution._shapes import BROAD, CLEAR_DIP_SNR, SEEN_SNR, Shape, trimmed
from eimix_plugins.deconvolution._traces import Traces

_SAME_APEX = 0.15  # of the width at half height: a resolution of 0.09
_UNLIKE_WIDTHS = 1.4  # The square root of two: true neighbours are about as wide as each other.
# A detector that compresses the large ions thirtyfold leaves them up to 2.8 times as wide as the small ones.
_WIDEST_CONCENTRIC = 3
SMALL_PART = 0.25  # of the main peak's height

# The share of a part's spectrum that may be foreign to the main one's. With 0.15 in a tail there were three
# more false components. Two large peaks that lie apart may be isomers, whose spectra differ by a few percent.
_FOREIGN_IN_TAIL, _FOREIGN_IF_CLOSE, _FOREIGN_IF_APART = 0.4, 0.1, 0.03
# A small part may also lack the main peak's weak ions, if it has little beyond a multiple of its others.
# This saved five false components and cost ten small peaks. With 0.03, a drug's overloaded front came off.
_ENRICHED, _MOST_EXCESS = 3, 0.1

# A stray molecular ion is rare: the rule acted on three overlaps, and saved one false component.
_CLUSTER_SPAN = 4  # masses; the isotopes of two chlorines
_CLUSTER_SHARE = 0.9  # of the clear ions' height
_CLUSTER_WIDTHS = 0.35  # from the main apex
_MAJOR_ION = 0.05  # of the base peak

# Dropping lingering ions saved four false components, and cost three small peaks. Without the rule, three
# real runs got five more components on the tails of their largest peaks.
_LINGERING_HEIGHT, _LINGERING_REACH = 0.05, 3  # of the main peak's height, and in its widths
_LINGERING_SHARED = 0.7  # of its spectrum is ions that the main peak has more of
_LINGERING_LEVEL = 0.15  # of its height is left two to three widths later, where a Gaussian has 1e-5

VALLEY_DEPTH = 5 * RATIO_DRIFT  # of the lower rim, so that no drift of ion ratios passes for a valley


def join_parts(shapes: Neighbours, traces: Traces, settled: Container[Shape] = ()) -> None:
    """Make one component of shapes that share an apex, or a spectrum with no valley between."""
    for shape in shapes.tallest_first():
        while shape in shapes and shape not in settled and (part := _part_of(shape, shapes, traces)):
            shapes.remove(shape)
            shapes.remove(part)
            shape = summed(shape, part)
            shapes.add(shape)


def _part_of(shape: Shape, shapes: Neighbours, traces: Traces) -> Shape | None:
    reach = int(2 * shape.width)
    start, stop = shape.start - reach, shape.stop + reach
    for other in shapes.of(shape, start, stop):
        if other.height > shape.height or not start <= other.apex < stop:
            continue
        if _is_lingering(other, shape, shapes, traces):
            shapes.remove(other)  # Added to the shape, it would spoil the fit of the ions that don't linger.
        elif _is_part(other, shape, shapes, traces):
            return other
    return None


def _is_part(minor: Shape, major: Shape, shapes: Neighbours, traces: Traces) -> bool:
    if minor.parted and major.parted:
        return False
    narrow, wide = sorted((major.width, minor.width))
    apart = abs(major.centre - minor.centre)
    # A narrow shape within the top of a wide one is one peak sooner than two of a width are.
    reach = _SAME_APEX * ((narrow + wide) / 2 if wide > _UNLIKE_WIDTHS * narrow else narrow)
    if apart < reach and wide < _WIDEST_CONCENTRIC * narrow:
        return True
    if _is_molecular_ion(minor, major, traces):
        return True
    small = minor.height < SMALL_PART * major.height
    if small and _excess_share(minor.spectrum, minor.snr, major.spectrum) < _MOST_EXCESS:
        return not _has_valley(major, minor, shapes, traces)
    if wide > _UNLIKE_WIDTHS * narrow:  # a tail, or a stretch of an overloaded peak
        plateau = wide > BROAD * traces.width
        allowed = _FOREIGN_IN_TAIL if small or plateau else _FOREIGN_IF_CLOSE
    else:
        allowed = _FOREIGN_IF_CLOSE if small or apart < wide / 2 else _FOREIGN_IF_APART
    foreign = _foreign_share(minor.spectrum, minor.snr, major.spectrum)
    return foreign < allowed and not _has_valley(major, minor, shapes, traces)


def _is_molecular_ion(minor: Shape, major: Shape, traces: Traces) -> bool:
    """One cluster of isotopes, above the main peak's fragments and nearly at its apex, is no spectrum.

    Skew moves the heaviest ions most, and the ion source protonates molecules at the top of a large peak.
    """
    if traces.selected_ions or abs(major.centre - minor.centre) > max(_CLUSTER_WIDTHS * major.width, 1):
        return False
    heights = np.where(minor.snr > MEMBER_SNR, minor.spectrum, 0)
    base = traces.masses[heights.argmax()]
    cluster = heights[np.abs(traces.masses - base) <= _CLUSTER_SPAN].sum()
    heaviest = traces.masses[major.spectrum >= _MAJOR_ION * major.spectrum.max()][-1]
    return bool(cluster > _CLUSTER_SHARE * heights.sum() and base >= heaviest - _CLUSTER_SPAN)


def _is_lingering(minor: Shape, major: Shape, shapes: Neighbours, traces: Traces) -> bool:
    """Some of a large peak's ions tail far longer than the rest, since its products stick in the ion source.

    Their excess looks like a small peak on the flank, but it doesn't fall away as a peak does.
    """
    lag = (minor.centre - major.centre) / major.width
    if not 0 < lag < _LINGERING_REACH or minor.height > _LINGERING_HEIGHT * major.height:
        return False
    first, last = int(2 * major.width), int(3 * major.width) + 2
    start, stop = minor.apex + first, minor.apex + last
    shared = minor.spectrum @ (major.spectrum > minor.spectrum)
    if stop > traces.scans or not minor.is_seen or shared < _LINGERING_SHARED * minor.height:
        return False
    ions = minor.clearest_ions()
    left = traces.signal[ions, start:stop].mean(axis=1, dtype=float)
    for other in shapes.of(minor, start, stop):
        if other is major or other.apex > minor.apex + major.width:
            left -= other.spectrum[ions] * other.over(start, stop).mean()
    usual = major.over(major.apex + first, major.apex + last).mean()
    lingers = np.median(left / minor.spectrum[ions]) > _LINGERING_LEVEL + 2 * usual
    return bool(lingers) and not _has_valley(major, minor, shapes, traces)


@kernel(nogil=False)
def _foreign_share(minor: Array, snr: Array, major: Array) -> float:
    """One minus the squared cosine of the spectra's square roots, less what noise accounts for."""
    seen_minor, seen_major, smallest = 0.0, 1e-30, np.inf
    for ion in range(len(minor)):
        if snr[ion] > SEEN_SNR:
            seen_minor, seen_major = seen_minor + minor[ion], seen_major + major[ion]
            smallest = min(smallest, minor[ion])
    size, major_size, product, noise = 1e-30, 1e-30, 0.0, 0.0
    for ion in range(len(minor)):
        # Ions too small to be seen in the minor part say nothing against it.
        if snr[ion] > SEEN_SNR or major[ion] * seen_minor > 2 * smallest * seen_major:
            size, major_size = size + minor[ion], major_size + major[ion]
            product += np.sqrt(minor[ion] * major[ion])
            noise += minor[ion] / (4 * snr[ion] ** 2) if snr[ion] > SEEN_SNR else 0.0
    return 1 - product**2 / (size * major_size) - noise / size


@kernel(nogil=False)
def _excess_share(minor: Array, snr: Array, major: Array) -> float:
    """The share of the minor spectrum that a few times the major one, at the same height, doesn't cover."""
    height, excess = minor.sum(), 0.0
    scale = _ENRICHED * height / major.sum()
    for ion in range(len(minor)):
        if snr[ion] > SEEN_SNR:
            excess += max(minor[ion] - scale * major[ion], 0.0)
    return excess / height


def _has_valley(major: Shape, minor: Shape, shapes: Neighbours, traces: Traces) -> bool:
    """Whether the minor shape's own ions dip between the two apexes."""
    low, high = sorted((major.apex, minor.apex))
    ions = minor.clearest_ions()
    if high - low < 2 or not ions.size:
        return False
    trace = traces.signal[ions, low : high + 1].sum(axis=0)
    error = np.sqrt(traces.tolerant_variance[ions, low : high + 1].sum(axis=0))
    for other in shapes.of(minor, low, high + 1):
        if other is not major:
            trace = trace - other.spectrum[ions].sum() * other.over(low, high + 1)
    depths, rims = valleys(trace)
    return bool(np.any(depths > VALLEY_DEPTH * rims + CLEAR_DIP_SNR * error))


def valleys(trace: Array) -> tuple[Array, Array]:
    """How far each point lies under the lower of the highest points on its two sides, and that rim."""
    rims = np.minimum(np.maximum.accumulate(trace), np.maximum.accumulate(trace[::-1])[::-1])
    return rims - trace, rims


def summed(first: Shape, second: Shape) -> Shape:
    """One shape with the signal of both."""
    start, stop = min(first.start, second.start), max(first.stop, second.stop)
    profile = first.height * first.over(start, stop) + second.height * second.over(start, stop)
    error = np.hypot(*(each.height * each.over(start, stop, each.error) for each in (first, second)))
    joined = trimmed(start, profile, error)
    assert joined is not None  # Each part alone is long enough.
    joined.set_spectrum(
        (first.spectrum + second.spectrum) * profile.max() / (first.height + second.height),
        np.hypot(first.snr, second.snr),
        np.minimum(first.beneath, second.beneath),
    )
    joined.parted = first.parted or second.parted
    return joined
