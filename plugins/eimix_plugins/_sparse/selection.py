"""From the pursuit's best-fitting sets to named components: how many, which, and how much of each.

If it is told the number of components, the unmixer fits one more than that, drops the weakest, and names
every member that reaches 0.02.

The setting `absent` is the share of compounds that the library is expected to lack. It changes the odds of
"none of these" by Bayes's rule. That answer can also be right because the member is not needed, or because
the search missed its compound. So `absent` changes only the part of those odds that is due to absent
compounds, which is about 70%.

To find the shares, the members are fitted once more, to the observed peaks alone. Each peak is divided
among them in proportion to that fit. Whatever exceeds twice the fitted height is left unexplained.

One absent compound often needs several stand-ins, so all the stand-ins together are reported as one
unknown. Its spectrum is the mixture minus the parts of the named compounds, so it keeps ions that no
stand-in has. Its probability and its suggested names are those of the largest stand-in.

Even without a stand-in, an unknown is reported if 15% of the ion current is left over. Ions below m/z 39,
or below a named record's first peak, don't count towards that. Nor does a peak of 5 to 20 times its fitted
height, which is more often a record's typing error.
"""

from dataclasses import replace

import numpy as np

from eimix import Component, FloatArray, Scoring, UnknownComponent, Unmixing
from eimix_plugins._numerics.arithmetic import explained
from eimix_plugins._sparse.adviser import advised
from eimix_plugins._sparse.classifier import Classifier
from eimix_plugins._sparse.evidence import gather
from eimix_plugins._sparse.fit import Fits, Target
from eimix_plugins._sparse.pursuit import AIR_AND_WATER, Pursuit, need
from eimix_plugins._sparse.rules import Ranking

_STAND_IN = 1.8  # The `need` from which a member that can't be named stays, for an unknown compound.
_SURE = 0.9  # If there is no room for all such members, the smallest goes unnamed.
_NEARLY_EQUAL = 0.2  # An alternative's probability, as a fraction of the component's.
_MOST_ALTERNATIVES = 4
_FINAL_STEPS = 20
_LEAST_UNKNOWN = 0.15  # Less than this is left unexplained by the differences between instruments.
_DECIMAL_ERROR = 2.5, 10  # 5 to 20 times the fit, since the members take up to twice their fitted height.


class Selection:
    def __init__(
        self, pursuit: Pursuit, classifier: Classifier, adviser: Scoring | None, absent: float | None
    ) -> None:
        self._pursuit, self._classifier, self._adviser = pursuit, classifier, adviser
        self._absent, self._size_told = absent, False
        self._rankings: dict[frozenset[int], Ranking] = {}

    def exactly(self, count: int) -> Unmixing:
        """`count` components, if the candidates hold so many compounds."""
        self._size_told = True
        chosen, rankings = self._settled(self._pursuit.best_set(at_least=count, at_most=count + 1))
        spare = None
        if len(rankings) > count:
            amounts = chosen.settings[0, :, 0]
            weakest = min(range(len(rankings)), key=lambda m: (min(rankings[m].presence, _SURE), amounts[m]))
            if rankings[weakest].presence >= _SURE:
                spare = weakest
            else:
                chosen, rankings = self._settled(self._pursuit.without(chosen, weakest))
        least = self._classifier.rule.if_size_told
        named = [member != spare and each.best >= least for member, each in enumerate(rankings)]
        return self._result(self._pieces(chosen), rankings, named, room_for_unknown=sum(named) < count)

    def up_to(self, most: int, least_probability: float | None) -> Unmixing:
        """As many components as the evidence supports."""
        rule = self._classifier.rule
        chosen, rankings = self._settled(self._pursuit.best_set(at_least=1, at_most=most))
        while len(rankings) > 1:
            idle = [
                member
                for member, each in enumerate(rankings)
                if not rule.keeps(each, len(rankings)) and each.need < _STAND_IN
            ]
            if not idle:
                break
            weakest = min(idle, key=lambda member: rankings[member].presence)
            chosen, rankings = self._settled(self._pursuit.without(chosen, weakest))
        pieces = self._pieces(chosen)
        named = rule.names(rankings, pieces.sum(axis=1), least_probability)
        return self._result(pieces, rankings, named, room_for_unknown=True)

    def _settled(self, chosen: Fits) -> tuple[Fits, list[Ranking]]:
        """Give each component its likeliest candidate, until all agree; and each member's ranking."""
        size = chosen.records.size
        rankings: list[Ranking] = []
        agreed = 0
        for _ in range(3 * size):
            ranking = self._ranking(chosen)
            agreed = agreed + 1 if ranking.records[0] == chosen.records[0, 0] else 1
            # The ranked member goes to the end, and so the next one comes first.
            order = [*range(1, size), 0]
            records, settings = chosen.records[:, order], chosen.settings[:, order]
            records[0, -1], settings[0, -1] = ranking.records[0], ranking.candidates.settings[0, -1]
            chosen = self._pursuit.refitted(Fits(records, settings, chosen.misfit))
            rankings.append(ranking)
            if agreed == size:
                break
        return chosen, rankings[len(rankings) - size :]

    def _ranking(self, chosen: Fits) -> Ranking:
        """For the first member."""
        others = frozenset(chosen.records[0, 1:].tolist())
        if others not in self._rankings:
            candidates, without = (
                self._pursuit.candidates(chosen, 0),
                self._pursuit.without(chosen, 0),
            )
            evidence = gather(self._pursuit, candidates, without.misfit[0], self._size_told)
            log_odds = self._classifier.log_odds(evidence, self._absent)
            log_odds -= self._pursuit.penalties[candidates.records[:, -1]]
            probabilities = np.exp(log_odds - np.logaddexp.reduce(log_odds, initial=0))
            if self._adviser:
                target, doubting = self._pursuit.target, self._classifier.rule.doubts_disagreement
                probabilities = advised(self._adviser, target, candidates, probabilities, doubting)
            order = np.argsort(-probabilities, kind="stable")
            self._rankings[others] = Ranking(
                candidates.take(order), probabilities[order], need(without, candidates)
            )
        return self._rankings[others]

    def _pieces(self, chosen: Fits) -> FloatArray:
        """Each member's part of the ion current at each mass.

        The fit is to the mixture's own peaks: those it lacks bear on who is there, not on how much.
        """
        target = self._pursuit.target
        seen = Target(target.references, target.observed, target.weight * (target.observed > 0))
        fitted = seen.spectra(seen.fit(chosen.records, chosen.settings, _FINAL_STEPS))[0]
        return explained(target.observed, fitted)

    def _result(
        self, pieces: FloatArray, rankings: list[Ranking], named: list[bool], room_for_unknown: bool
    ) -> Unmixing:
        members = list(zip(rankings, pieces.sum(axis=1).tolist(), named, strict=True))
        components = tuple(
            Component(int(each.records[0]), share, each.best, _near_equals(each)[1:], each.best)
            for each, share, is_named in members
            if is_named
        )
        unexplained = max(1 - sum(component.share for component in components), 0.0)
        stand_ins = [(share, each) for each, share, is_named in members if not is_named]
        taken = pieces[np.array(named, bool)].sum(axis=0)
        if not room_for_unknown or not (stand_ins or self._foreign(taken, components) >= _LEAST_UNKNOWN):
            return Unmixing(components, unexplained)
        # One absent compound often takes several stand-ins, so they all make one unknown.
        unknown = UnknownComponent(unexplained, self._pursuit.remainder(taken))
        if stand_ins:
            _, largest = max(stand_ins, key=lambda pair: pair[0])
            guesses = _near_equals(largest)[:_MOST_ALTERNATIVES]
            unknown = replace(unknown, alternatives=guesses, probability=max(1 - largest.presence, 0.0))
        return Unmixing(components, unexplained, (unknown,) if len(unknown.spectrum.mz) else ())

    def _foreign(self, taken: FloatArray, components: tuple[Component, ...]) -> float:
        """The ion current that is left, at masses where air and the records' scan ranges are no excuse."""
        peaks = self._pursuit.index.library.peaks
        start = max([AIR_AND_WATER, *(peaks[component.record][0][0] for component in components)])
        observed = self._pursuit.target.observed
        left = observed - taken
        if self._classifier.rule.excuses_decimal_errors:
            left[(observed > _DECIMAL_ERROR[0] * taken) & (observed < _DECIMAL_ERROR[1] * taken)] = 0
        return float(left[start:].sum())


def _near_equals(ranking: Ranking) -> tuple[int, ...]:
    """The likeliest candidate, and its alternatives."""
    near = ranking.records[1:][ranking.probabilities[1:] > _NEARLY_EQUAL * ranking.best]
    return (int(ranking.records[0]), *near[:_MOST_ALTERNATIVES].tolist())
