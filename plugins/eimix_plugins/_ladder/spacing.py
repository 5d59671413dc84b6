"""Finding the misplaced alkanes of a ladder.

One wrong alkane hardly moves R², so each is compared with its neighbours: the logarithm of the time
per carbon changes smoothly along a good ladder, isothermal or programmed, and a misplaced alkane puts
a kink in it. A new ramp or a hold bends the ladder too, but moving one alkane doesn't mend that.
"""

import numpy as np

from eimix import FloatArray

_KINK = 0.2  # The roughness that an inner alkane adds when it is 10 index units out of place.
# The share of a kink's roughness that may be left once its alkane is moved. In 150 simulated programmes of
# two ramps, this cuts false alarms from a quarter to 2%. Six measured ladders lose no misplaced alkane by it.
_MOST_LEFT = 0.3
_ZIGZAG = 0.15  # A change in log(time per carbon). No programme makes three such in turn up and down.
_FEWEST_TO_BLAME = 5  # With fewer alkanes, any of them explains a kink equally well.
_TRIAL_TIMES = 199  # They divide the room between an alkane's neighbours into steps of 0.5%.
_LAST_GAPS = 6  # The last alkane is tried up to this many gaps after the one before it.


def expected_times(carbons: FloatArray, times: FloatArray) -> dict[int, float]:
    """Where the alkanes that look wrong belong, by carbon number, worst first.

    The alkane that smooths the ladder most is moved, and again while a kink is left.
    """
    if len(times) < _FEWEST_TO_BLAME:
        return {}
    expected: dict[int, float] = {}
    for _ in range(len(times) // 3):
        before, moves = _kinks(carbons, times), []
        for place in range(len(times)):
            trials = _with_one_moved(times, place)
            best = trials[_kinks(carbons, trials).sum(axis=1).argmin()]
            near = slice(max(place - 3, 0), place + 1)
            was, left = before[near].sum(), _kinks(carbons, best)[near].sum()
            if was - left >= _KINK and (left <= _MOST_LEFT * was or _zigzags(carbons, times, place)):
                moves.append((was - left, place, best))
        if not moves:
            break
        _, moved, times = max(moves, key=lambda move: move[0])
        expected[int(carbons[moved])] = float(times[moved])
    return expected


def is_too_uneven(carbons: FloatArray, times: FloatArray) -> bool:
    """Whether a ladder that is too short to blame one alkane has a wrong one."""
    if not 2 < len(times) < _FEWEST_TO_BLAME:
        return False
    is_steep = np.abs(_slopes(carbons, times)).max() > 1  # Even an isothermal run's gaps don't triple.
    return bool(is_steep or _kinks(carbons, times).sum() > 2 * _KINK)


def _zigzags(carbons: FloatArray, times: FloatArray, place: int) -> bool:
    slopes = _slopes(carbons, times)[max(place - 3, 0) : place + 2]
    turns = np.diff(np.sign(slopes[np.abs(slopes) > _ZIGZAG]))
    return bool(np.count_nonzero(turns) >= 2)


def _with_one_moved(times: FloatArray, place: int) -> FloatArray:
    """Copies of the ladder with one alkane at each of many times that keep the order."""
    earliest = times[place - 1] if place else 0
    latest = times[place + 1] if place + 1 < len(times) else times[-2] + _LAST_GAPS * (times[-2] - times[-3])
    trials = np.tile(times, (_TRIAL_TIMES, 1))
    trials[:, place] = np.linspace(earliest, latest, _TRIAL_TIMES + 2)[1:-1]
    return trials


def _slopes(carbons: FloatArray, times: FloatArray) -> FloatArray:
    """The slope of log(time per carbon) at each inner alkane."""
    middles = (carbons[1:] + carbons[:-1]) / 2
    return np.diff(np.log(np.diff(times) / np.diff(carbons))) / np.diff(middles)


def _kinks(carbons: FloatArray, times: FloatArray) -> FloatArray:
    """The squared changes in that slope. Their sum is the ladder's roughness."""
    return np.diff(_slopes(carbons, times)) ** 2
