"""Mixtures to fit the classifier on, made from labelled replicates.

Most hold measured replicates, with the library's record drawn anew for each batch. To reach instruments
that the replicates don't cover, some are distorted further, and some are distorted copies of the
library's own records. Compounds go missing from the library, and the library is sometimes small.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from eimix import Candidates, FloatArray, IntArray, Library, Spectrum
from eimix_plugins._models.network import Inputs
from eimix_plugins._models.training import Choice
from eimix_plugins._sparse.evidence import gather
from eimix_plugins._sparse.pursuit import Pursuit, Search
from eimix_plugins._sparse.screen import Index

_ABSENT_SHARES = (0.0, 0.3, 0.6)  # A library covers some samples better than others.
ABSENT = sum(_ABSENT_SHARES) / len(_ABSENT_SHARES)
"""The share of the examples' components that the library lacks."""
_BATCH = 250
_SIZES = (1, 1, 1, 2, 2, 2, 2, 3, 3, 4, 4, 5)
_SPARE_MEMBERS = 3
_SIZE_TOLD, _NO_WEIGHTS = 0.2, 0.15  # Shares of the examples.
_SMALLEST_RATIOS = (0.33, 0.33, 0.1, 0.03)
_NOISE_LEVELS = (0.0, 0.1, 0.3, 0.6, 1.0, 1.5)
_BACKGROUND = [18, 28, 32, 44]
_AIR_AND_BLEED = {18: 1, 28: 1, 32: 0.3, 40: 0.3, 44: 0.5, 73: 0.2, 207: 0.5, 208: 0.1, 209: 0.07, 281: 0.15}


def make_examples(
    library: Library, replicates: dict[int, list[Spectrum]], mixtures: int, random: np.random.Generator
) -> Iterator[list[Choice]]:
    """For each mixture, a choice for each member of its best set.

    `replicates` holds, by compound, other measurements than the library's.
    """
    decoys = [
        _unlabelled(library[library.replicates(compound)[0]])
        for compound in range(len(library.compound_keys))
        if compound not in replicates
    ]
    groups = [[*others, *(library[r] for r in library.replicates(c))] for c, others in replicates.items()]
    for first in range(0, mixtures, _BATCH):
        shuffled = [[group[position] for position in random.permutation(len(group))] for group in groups]
        # Without their labels, all records are compounds of their own, and group i is record i.
        records = [*(_unlabelled(group[0]) for group in shuffled), *decoys]
        if random.random() < _NO_WEIGHTS:
            records = [record.blinded() for record in records]
        index = Index(Library(records))
        for _ in range(min(_BATCH, mixtures - first)):
            present = random.choice(len(groups), min(random.choice(_SIZES), len(groups)), replace=False)
            mixture = _mix([shuffled[group] for group in present], random)
            if mixture.nominal[0][-1] >= index.scan_start:
                pursuit = Pursuit(index, mixture, _candidates(index.library, present, random), Search())
                yield list(_components(pursuit, present, size_told=random.random() < _SIZE_TOLD))


def _unlabelled(record: Spectrum) -> Spectrum:
    return Spectrum(record.mz, record.intensity, molecular_weight=record.nominal_weight)


def _components(pursuit: Pursuit, present: IntArray, size_told: bool) -> Iterator[Choice]:
    size = len(present)
    chosen = pursuit.best_set(size, size + 1) if size_told else pursuit.best_set(1, size + _SPARE_MEMBERS)
    for member in range(chosen.records.size):
        candidates = pursuit.candidates(chosen, member)
        evidence = gather(pursuit, candidates, pursuit.without(chosen, member).misfit[0], size_told)
        yield _in_half_precision(evidence), np.isin(candidates.records[:, -1], present)


def _in_half_precision(evidence: Inputs) -> Inputs:
    """The peaks' rows take nearly all the memory, and so examples keep them in half precision."""
    peaks = evidence.peaks
    return evidence._replace(peaks=peaks and peaks._replace(rows=peaks.rows.astype(np.float16)))


def _candidates(library: Library, present: IntArray, random: np.random.Generator) -> Candidates:
    kept = random.random(len(library)) < random.choice([1, 0.05, 0.002], p=[0.84, 0.08, 0.08])
    kept[present] = random.random(len(present)) >= random.choice(_ABSENT_SHARES)
    return Candidates(np.flatnonzero(kept))


def _mix(groups: Sequence[Sequence[Spectrum]], random: np.random.Generator) -> Spectrum:
    width = max(*_AIR_AND_BLEED, *(spectrum.nominal[0][-1] for group in groups for spectrum in group)) + 50
    is_quadrupole = random.random() < 0.15
    copies, level = random.random() < 0.15, random.choice(_NOISE_LEVELS)
    total = np.zeros(width)
    for group in groups:
        if copies:
            heights = _distorted(group[0], width, level, random)
        else:
            replicate = group[int(random.integers(1, len(group)))]
            heights = _distorted(replicate, width, random.choice([0, 0, 0.5]), random)
        if is_quadrupole:
            heights = _with_faint_peaks(heights, random)
        total += heights / heights.sum() * random.choice(_SMALLEST_RATIOS) ** random.random()
    if is_quadrupole:
        traces = np.array([*_AIR_AND_BLEED.values()]) * random.lognormal(0, 0.7, len(_AIR_AND_BLEED))
        total[[*_AIR_AND_BLEED]] += traces * total.max() * 10 ** random.uniform(-4, -1.5)
        scanned = total * (np.arange(width) >= random.choice([29, 33, 35, 35, 40, 45, 50]))
        total = scanned if scanned.sum() > 0.4 * total.sum() else total
    if random.random() < 0.1:  # A baseline of noise, as in a scan of a run.
        start = max(np.flatnonzero(total)[0], 1)
        noise = random.exponential(total.max() * 10 ** random.uniform(-4, -2.3), width - start)
        total[start:] += noise * (random.random(len(noise)) < random.random())
    if random.random() < 0.25:
        total = _cut(total, 0.005, random)
    return Spectrum(np.arange(1, width), total[1:])


def _with_faint_peaks(heights: FloatArray, random: np.random.Generator) -> FloatArray:
    """As a sensitive instrument sees it: with isotope peaks and minor fragments under the old threshold."""
    threshold = min(heights[heights > 0].min(), 0.01 * heights.max())
    isotopes = np.roll(heights * np.arange(len(heights)), 1) * random.uniform(0.0005, 0.0009)
    is_near = np.convolve(heights, np.ones(7), "same") > 0
    is_faint = is_near & (random.random(len(heights)) < random.uniform(0.3, 0.9))
    is_faint[np.flatnonzero(heights)[-1] + 1 :] = False
    faint = isotopes + is_faint * threshold * 10 ** random.uniform(-1.5, 0, len(heights))
    faint[faint < heights.max() * 10 ** random.uniform(-4, -3)] = 0
    return np.where(heights > 0, heights, np.minimum(faint, 2 * threshold))


def _distorted(spectrum: Spectrum, width: int, level: float, random: np.random.Generator) -> FloatArray:
    """The spectrum as another instrument might give it, indexed by mass."""
    mass, height = spectrum.nominal[0], spectrum.nominal[1] / spectrum.nominal[1].max()
    z = np.log(mass + 20.0) - np.average(np.log(mass + 20.0), weights=height)
    change = random.normal(0, 0.7) * z + random.normal(0, 0.2) * np.sin(
        z * random.uniform(2, 7) + random.uniform(0, 7)
    )
    change += 0.13 * random.standard_t(4, len(mass)) * np.minimum(1 + np.sqrt(0.01 / height), 3)
    change[mass >= mass[height > 0.01][-1] - 2] += random.normal(0, 0.3)
    heights = np.zeros(width)
    heights[mass] = height ** (1 + level * random.normal(0, 0.08)) * np.exp(level * change.clip(-3, 3))
    heights /= heights.max()
    if random.random() < 0.6 * level:
        count = random.integers(1, 25)
        strays = random.choice(mass, count) + random.choice([-14, -2, -1, 1, 2, 14], count)
        heights[np.maximum(strays, 12)] += level * random.lognormal(-5.3, 1, count)
    if random.random() < 0.2 * level:
        heights[_BACKGROUND] += random.lognormal(-3.5, 1.2, len(_BACKGROUND))
    return _cut(heights, 0.012, random) if random.random() < level else heights


def _cut(heights: FloatArray, threshold: float, random: np.random.Generator) -> FloatArray:
    """A later start of the scan, and a threshold, unless they would leave too little."""
    kept = heights * (np.arange(len(heights)) >= random.choice([0, 25, 25, 35, 40, 45, 50, 60, 80]))
    kept[
        kept < kept.max() * threshold * random.choice([0, 0.1, 0.3, 1, 3], p=[0.25, 0.2, 0.2, 0.25, 0.1])
    ] = 0
    return kept if np.count_nonzero(kept) >= 5 and kept.sum() > 0.4 * heights.sum() else heights
