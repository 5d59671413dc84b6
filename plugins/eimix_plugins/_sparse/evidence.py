"""What the classifier is told about the candidates for one component. Nothing identifies a record.

Factors and offsets only bring the features to a like size. Stored classifiers read features by name:
add any, but never change what a name stands for.
"""

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._models.network import Columns, Inputs, PeakInputs, as_rows
from eimix_plugins._sparse.fit import Fits
from eimix_plugins._sparse.heights import Heights, at_offset, local_mean, log_height, lowest_peak, root_cosine
from eimix_plugins._sparse.pursuit import Pursuit
from eimix_plugins._sparse.residuals import Residuals, over_the_next

_LEAD_POWER = 8  # How sharply the best-fitting candidates are favoured as the yardstick.
# A mass matters to a candidate that has this much there, or if this much is left over the others' part.
_LEAST_OWN, _LEAST_LEFT, _OTHERS_MARGIN = 0.002, 0.003, 1.5
_SUM_SCALE = 0.1
_ISOTOPE_REACH = 4  # Masses above the molecular weight that its isotope peaks may take.
_LARGEST_LIBRARY = 8000  # Larger ones count as this large: the examples had none.


def gather(pursuit: Pursuit, candidates: Fits, misfit_without: float, size_told: bool) -> Inputs:
    """Compare the last member of each set with what the other members leave of the mixture."""
    target, index = pursuit.target, pursuit.index
    spectra = target.spectra(candidates)
    mass = np.flatnonzero(((target.observed > 0) | spectra[:, -1].any(axis=0)) & (target.weight > 0))
    spectra, observed = spectra[:, :, mass], target.observed[mass].astype(np.float32)
    own = spectra[:, -1]
    # A peak that the scan may have missed is no yardstick.
    scanned = np.where(np.maximum.accumulate(observed) > 0, np.float32(1), np.float32(0.1))
    base = np.maximum((own * scanned).max(axis=1, keepdims=True), 1e-9)
    heights = Heights(own / base, spectra[:, :-1].sum(axis=1) / base, observed / base)
    lead = (((candidates.misfit.min() + 1) / (candidates.misfit + 1)) ** _LEAD_POWER).astype(np.float32)
    lead /= lead.sum()
    per_peak = _sizes(mass, heights, lead) | _errors(mass, heights, lead) | _masses(mass, heights)
    rarity = -np.log(index.usual_root(mass) + 1e-4) / 2 - 2
    weight = _credible_weight(mass, own, index.library.nominal_weight[candidates.records[:, -1]])
    residuals = Residuals(mass, heights, lead)
    per_peak |= _leftovers(mass, heights, rarity) | _molecular_ion(mass, weight) | residuals.of_peaks(weight)
    matters = (heights.own > _LEAST_OWN) | (heights.observed - _OTHERS_MARGIN * heights.others > _LEAST_LEFT)
    matters[:, 0] |= ~matters.any(axis=1)
    weights = (log_height(heights.own) * heights.ownership + 1e-3) * matters
    weights /= weights.sum(axis=1, keepdims=True)
    # The network takes a plain sum over each candidate's peaks, and a mean by how much of it each stands for.
    shares = np.column_stack([np.full(matters.sum(), _SUM_SCALE), weights[matters]]).astype(np.float32)
    peaks = PeakInputs(tuple(per_peak), as_rows(per_peak)[matters], shares, matters.sum(axis=1))
    per_candidate = _shapes(own, heights, lead) | _fits(candidates, misfit_without, lead)
    per_candidate |= residuals.of_candidates(weight)
    per_candidate |= _support(mass, heights, lead, rarity) | {
        "weight known": np.isfinite(weight[:, 0]),
        "size told": size_told,
        "smallness of library": np.log(max(_LARGEST_LIBRARY / pursuit.candidate_count, 1)) / 3,
    }
    return Inputs.of(per_candidate, peaks)


def _sizes(mass: IntArray, heights: Heights, lead: FloatArray) -> Columns:
    own = log_height(heights.own)
    excess = own - lead @ own
    return {
        "own height": own,
        "own root": 3 * np.sqrt(heights.own),
        "others' height": log_height(heights.others),
        "observed height": log_height(heights.observed),
        "ownership": 1.5 * heights.ownership,
        "own height one mass below": at_offset(mass, own, -1),
        "own height one mass above": at_offset(mass, own, 1),
        "height over the candidates'": 2 * excess,
        "candidates' disagreement": 2 * np.sqrt(lead @ excess**2),
    }


def _errors(mass: IntArray, heights: Heights, lead: FloatArray) -> Columns:
    model = heights.own + heights.others
    ratio = np.log((heights.observed + 0.01) / (model + 0.01))
    difference = 5 * np.clip(np.sqrt(heights.observed) - np.sqrt(model), -1, 1)
    weight = heights.own / (model + 0.02) * np.where(heights.observed > 0, np.float32(1), np.float32(0.1))
    size, own_ratio = np.abs(ratio), ratio * heights.ownership
    return {
        "log ratio": ratio,
        "size of log ratio": 1.5 * size,
        "size of log ratio over the candidates'": 3 * (size - lead @ size),
        "root difference": difference,
        "size of root difference": np.abs(difference),
        "departure from neighbours": 2 * np.abs(ratio - local_mean(mass, ratio, weight, reach=2, prior=0.3)),
        "departure from region": 2 * np.abs(ratio - local_mean(mass, ratio, weight, reach=16, prior=0.5)),
        "log ratio one mass below": 2 * at_offset(mass, own_ratio, -1),
        "log ratio two masses below": 2 * at_offset(mass, own_ratio, -2),
    }


def _masses(mass: IntArray, heights: Heights) -> Columns:
    from_heaviest = mass - mass[_heaviest_ion(mass, heights.own)][:, None]
    return {
        "mass": 1.5 * np.log(np.minimum(mass, 300) / 80),
        "is odd": mass % 2,
        "is air or water range": mass < 39,
        "distance from heaviest ion": np.clip(from_heaviest / 20, -1, 1),
        "is heaviest ion": 2 * (from_heaviest == 0),
        "below own range": np.maximum.accumulate(heights.own, axis=1) == 0,
        "below mixture's range": np.maximum.accumulate(heights.observed, axis=1) == 0,
        "is missing": heights.observed == 0,
        "is foreign": heights.own == 0,
        "own threshold": _threshold(heights.own)[:, None],
        "mixture's threshold": _threshold(heights.observed)[:, None],
    }


def _leftovers(mass: IntArray, heights: Heights, rarity: FloatArray) -> Columns:
    left = log_height(np.maximum(heights.observed - heights.others, 0))
    surplus = log_height(np.maximum(heights.observed - 2 * (heights.own + heights.others), 0))
    lacking = log_height(np.maximum(heights.own - 2 * heights.observed, 0))
    return {
        "rarity of mass": rarity,
        "left by the others": left,
        "left by the others one mass below": at_offset(mass, left, -1),
        "left by the others one mass above": at_offset(mass, left, 1),
        "surplus": 1.5 * surplus,
        "lacking": 1.5 * lacking,
    }


def _molecular_ion(mass: IntArray, weight: FloatArray) -> Columns:
    return {
        "is molecular ion": 2 * (mass == weight),
        "beyond molecular weight": mass > weight + _ISOTOPE_REACH,
    }


def _credible_weight(mass: IntArray, own: FloatArray, stated: FloatArray) -> FloatArray:
    """A column of weights, with NaN where the record has heavier ions: derivatives state their parents'."""
    return np.where(mass[_heaviest_ion(mass, own)] <= stated + _ISOTOPE_REACH, stated, np.nan)[:, None]


def _support(mass: IntArray, heights: Heights, lead: FloatArray, rarity: FloatArray) -> Columns:
    """How much of a candidate stands clear of the other members, and how well the mixture bears that out."""
    own, others, observed = heights
    left = np.maximum(observed - others, 0)
    clear = (np.maximum(own, left) + 1e-3) / (np.maximum(own, left) + 1e-3 + 3 * others)
    clear *= np.maximum.accumulate(observed, axis=1) > 0
    columns: Columns = {}
    for name, weight in (
        ("", clear),
        (" by mass", clear * mass**2.0),
        (" by rarity", clear * np.exp(2 * rarity)),
    ):
        distance = np.log(1.005 - root_cosine(own, left, weight)) + 2
        columns[f"distance from what is left{name}"] = distance
        columns[f"distance from what is left{name}, over the candidates'"] = 2 * (distance - lead @ distance)
    surplus = np.maximum(observed - 2 * (own + others), 0).sum(axis=1)
    return columns | {
        "likeness to the others": 2 * root_cosine(own, others, np.ones(len(mass))),
        "share standing clear": 2 * (own * heights.ownership).sum(axis=1) / (own.sum(axis=1) + 1e-9) - 1,
        "peaks standing clear": np.log1p(((own > 0.01) & (own > 2 * others) & (observed > 0)).sum(axis=1))
        - 2,
        "unexplained": np.log(surplus / observed.sum(axis=1) + 0.003) / 2 + 2,
        "mixture's peak count": np.log((np.count_nonzero(observed[0]) + 1) / 70),
    }


def _shapes(own: FloatArray, heights: Heights, lead: FloatArray) -> Columns:
    amount = own.sum(axis=1)
    roots = np.sqrt(own / (amount[:, None] + 1e-20))
    cosines = roots @ roots.T
    return {
        "amount": np.log(amount + 0.01) + 1,
        "peak count": np.log((np.count_nonzero(own, axis=1) + 1) / 35),
        "own threshold": _threshold(heights.own),
        "distance from the leading candidates": np.log(1.02 - cosines @ lead) + 2,
        "distance from the nearest candidate": np.log(1.01 - (cosines - np.eye(len(own))).max(axis=1)) + 2,
        "distance from all candidates": np.log(1.02 - cosines.mean(axis=1)) + 1,
    }


def _fits(candidates: Fits, misfit_without: float, lead: FloatArray) -> Columns:
    misfit, best, tilt = candidates.misfit, candidates.misfit.min(), candidates.settings[:, -1, 1]
    gain = np.maximum(misfit_without - misfit, 0)
    return {
        "tilt": tilt,
        "size of tilt": np.abs(tilt),
        "set size": np.log(candidates.records.shape[1]),
        "misfit": np.log1p(misfit) - 2.5,
        "misfit over the best": 4 * np.log((misfit + 1) / (best + 1)),
        "misfit over the next candidate's": 3 * over_the_next(np.log1p(misfit)),
        "misfit beyond the best": np.log1p(misfit - best),
        "lead": np.log(lead + 0.01) / 2 + 1,
        "gain": np.log1p(gain) - 2,
        "share of misfit gained": 3 * gain / (misfit_without + 1),
        "gain over misfit": np.log((gain + 0.3) / (misfit + 0.3)),
    }


def _threshold(relative: FloatArray) -> FloatArray:
    return np.log(100 * lowest_peak(relative) + 0.1) / 2


def _heaviest_ion(mass: IntArray, own: FloatArray) -> IntArray:
    """The column of the tallest peak in each spectrum's last cluster: often the molecular ion."""
    last = mass[len(mass) - 1 - (own[:, ::-1] >= 0.004).argmax(axis=1)][:, None]
    return (own * ((mass >= last - 4) & (mass <= last))).argmax(axis=1)
