"""A worker's copy of the trial, with what its earlier parts have computed from it."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from eimix._base.errors import collected_warnings, warn
from eimix._contracts.fitted_use import note_use, noted_uses
from eimix._experiment.fingerprint import Fingerprint
from eimix._experiment.identification.trial import Trial
from eimix._io.preprocessing import Preprocessing

_T = TypeVar("_T")


class Memory:
    """The latest few results. Asking for one again repeats its warnings, and its use of fitted scorers."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept: OrderedDict[str, tuple[Any, list[str], list[Any]]] = OrderedDict()

    def get(self, key: object, make: Callable[[], _T]) -> _T:
        try:
            name = str(Fingerprint(key))
        except Exception:  # It can't be pickled, so it can't be recognised either.
            return make()
        if name not in self._kept:
            while len(self._kept) >= self._size:
                self._kept.popitem(last=False)
            with collected_warnings() as messages, noted_uses() as used:
                value = make()
            self._kept[name] = value, messages, list(used.values())
        value, messages, scorers = self._kept[name]
        for scorer in scorers:
            note_use(scorer)
        for message in messages:
            warn(message)
        return value


@dataclass(eq=False)
class Bench:
    trial: Trial
    as_read: Trial | None = None
    """Before the common preprocessing, where there is such and a row has its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Bench, (self.trial, self.as_read)

    def sample(self, size: int, folds: int) -> "Bench":
        return Bench(self.trial.sample(size, folds), self.as_read and self.as_read.sample(size, folds))

    def damaged(self, steps: Preprocessing | None, source: Any) -> Trial:
        """The preprocessed trial, with its queries as the source `damaged` leaves them."""
        if source is None:
            return self.preprocessed(steps)

        def make() -> Trial:
            # A row's own preprocessing comes after the damage, since it may be meant to undo it.
            trial = self.trial if steps is None else self.as_read or self.trial
            queries = source.damage(trial.queries, trial.group.tolist())
            own = queries if steps is None else list(map(steps.apply, queries))
            return replace(self.preprocessed(steps), queries=own)

        return self._damaged.get((steps, source), make)

    def preprocessed(self, steps: Preprocessing | None) -> Trial:
        """The trial with these steps in place of the common ones."""
        if steps is None:
            return self.trial
        return self._trials.get(steps, lambda: (self.as_read or self.trial).with_peaks_of(steps.apply))

    @cached_property
    def _trials(self) -> Memory:
        return Memory(1)

    @cached_property
    def _damaged(self) -> Memory:
        return Memory(1)

    @cached_property
    def fits(self) -> Memory:
        return Memory(16)

    @cached_property
    def screenings(self) -> Memory:
        return Memory(16)

    @cached_property
    def scorings(self) -> Memory:
        return Memory(1)  # Each may be as large as the library.
