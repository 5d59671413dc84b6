"""The search for the set of records that fits one mixture best: add, swap and drop."""

from typing import NamedTuple

import numpy as np

from eimix import Candidates, FloatArray, IntArray, Spectrum
from eimix_plugins._sparse.fit import Fits, Target
from eimix_plugins._sparse.screen import Index, Screen

_WORTH_ADDING = 0.8  # The `need` from which a further member is added.
_QUICK_STEPS = 2
_CAREFUL_STEPS = 4
_SWEEPS = 2
_HEAVIEST_MASS = 200  # Weight grows with mass up to here, since heavy ions are the more telling.
AIR_AND_WATER = 39  # Below this, scans start and backgrounds differ.
_MISFIT_PER_NAT = 0.5
_ROUNDING = 1e-5


class Search(NamedTuple):
    """How candidates are found. A classifier keeps the settings that it was fitted with."""

    damping: float = 100.0
    """In the screen, a peak's variance grows by this times the square of its share of the ion current."""
    proposals: int = 25
    """The records that are fitted to find a component's candidates."""
    candidates: int = 12
    """The best-fitting compounds among those, which the classifier compares."""
    robust_proposals: int = 50
    """Further records for a component, from the robust screen."""
    growth_proposals: int = 12
    """In place of `proposals`, while the set grows."""
    robust_growth_proposals: int = 18


class Pursuit:
    """One mixture against its candidates. A set is a `Fits` of one row."""

    def __init__(self, index: Index, mixture: Spectrum, candidates: Candidates, search: Search) -> None:
        library = index.library
        mass, intensity = mixture.nominal
        observed = np.zeros(max(library.peaks.width, mass[-1] + 1))
        observed[mass] = intensity
        observed[: index.scan_start] = 0
        self._mixture, self._ion_current = mixture, observed.sum()
        observed /= self._ion_current
        self.index, self._search = index, search
        self.target = Target(index.references, observed, _weights(len(observed), mass[0], index.scan_start))
        candidates = candidates.where(index.references.total[candidates.records] > 0)
        self.candidate_count = len(candidates)
        self.penalties = np.zeros(len(library))
        if candidates.penalties is not None:
            self.penalties[candidates.records] = candidates.penalties
        self.nothing = self.target.fit(np.empty((1, 0), np.int64), np.empty((1, 0, 2)), 0)
        self._screen = Screen(index, self.target, candidates, search.damping)
        self._proposed: dict[tuple[frozenset[int], int, int], tuple[IntArray, FloatArray]] = {}

    def best_set(self, at_least: int, at_most: int) -> Fits:
        """Add members for as long as each lowers the misfit enough."""
        chosen = self.nothing
        while chosen.records.size < at_most and (larger := self.grown(chosen)):
            if chosen.records.size >= at_least and need(chosen, larger) < _WORTH_ADDING:
                break
            chosen = larger
        return chosen

    def grown(self, chosen: Fits) -> Fits | None:
        """The best set of one more member; None if no compound is left."""
        options = self._completions(chosen)
        return self.polished(options.take(slice(1))) if len(options.misfit) else None

    def polished(self, chosen: Fits) -> Fits:
        """Swap each member for a better one, until that no longer helps."""
        for _ in range(_SWEEPS if chosen.records.size > 1 else 0):
            before = set(chosen.records[0])
            for _ in before:
                # The member that was tried goes to the end, so the first is always the next in turn.
                chosen = self._completions(_without(chosen, 0), _only(chosen, 0)).take(slice(1))
            if set(chosen.records[0]) == before:
                break
        return self.refitted(chosen)

    def refitted(self, chosen: Fits, steps: int = _CAREFUL_STEPS) -> Fits:
        return self.target.fit(chosen.records, chosen.settings, steps)

    def without(self, chosen: Fits, member: int) -> Fits:
        return self.refitted(_without(chosen, member))

    def candidates(self, chosen: Fits, member: int) -> Fits:
        """The best sets that differ from this one in one member at most, which is their last."""
        options = self._completions(_without(chosen, member), _only(chosen, member), growing=False)
        _, firsts = np.unique(self.index.library.compound_of[options.records[:, -1]], return_index=True)
        return self.refitted(options.take(np.sort(firsts)[: self._search.candidates])).best_first()

    def remainder(self, taken: FloatArray) -> Spectrum:
        """The mixture, on its own scale, without these fractions of its ion current at each mass."""
        mass, intensity = self._mixture.nominal
        left = intensity - self._ion_current * taken[mass]
        return Spectrum(mass, np.where(left > _ROUNDING * intensity, left, 0))

    def _completions(self, others: Fits, incumbent: Fits | None = None, growing: bool = True) -> Fits:
        """`others` with each promising record in turn, best first."""
        search = self._search
        counts = search.proposals, search.robust_proposals
        if growing:
            counts = search.growth_proposals, search.robust_growth_proposals
        key = frozenset(others.records[0].tolist()), *counts
        if key not in self._proposed:
            self._proposed[key] = self._screen.propose(others, *counts)
        added, amounts = self._proposed[key]
        guesses = np.stack([np.log(amounts), np.zeros(len(added))], axis=1)
        if incumbent is not None:
            new = added != incumbent.records[0, 0]
            added = np.concatenate([incumbent.records[0], added[new]])
            guesses = np.concatenate([incumbent.settings[0], guesses[new]])
        records = np.concatenate([others.records.repeat(len(added), axis=0), added[:, None]], axis=1)
        start = np.concatenate([others.settings.repeat(len(added), axis=0), guesses[:, None]], axis=1)
        fits = self.target.fit(records, start, _QUICK_STEPS)
        return fits.take(np.argsort(fits.misfit + _MISFIT_PER_NAT * self.penalties[added], kind="stable"))


def need(smaller: Fits, larger: Fits) -> float:
    """How much a further member lowers the misfit, against the scatter of the misfit that is left."""
    return float((smaller.misfit[0] - larger.misfit[0]) / np.sqrt(larger.misfit[0] + 0.1))


def _weights(width: int, first_mass: int, scan_start: int) -> FloatArray:
    mass = np.arange(width)
    weight = np.minimum(mass, _HEAVIEST_MASS) / 100
    weight[: max(AIR_AND_WATER, first_mass)] /= 2
    weight[:scan_start] = 0
    return weight


def _without(chosen: Fits, member: int) -> Fits:
    kept = np.arange(chosen.records.size) != member
    return Fits(chosen.records[:, kept], chosen.settings[:, kept], chosen.misfit)


def _only(chosen: Fits, member: int) -> Fits:
    return Fits(chosen.records[:, [member]], chosen.settings[:, [member]], chosen.misfit)
