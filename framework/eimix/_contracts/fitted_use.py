"""Noticing that a scorer which may have learnt from labelled spectra is at work, whoever has called it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SCORING = frozenset({"score", "score_records", "score_block", "score_subsets", "assess", "assess_many"})

# Not a context variable, since a plugin may score in threads of its own.
_watching: list[dict[int, Any]] = []


def get_noting_use(scorer: Any, name: str) -> Any:
    """The `__getattribute__` of such scorers. Unlike a wrapper, it sees the methods that they inherit too."""
    if _watching and name in _SCORING:
        note_use(scorer)
    return object.__getattribute__(scorer, name)


def note_use(scorer: Any) -> None:
    for used in tuple(_watching):
        used[id(scorer)] = scorer


@contextmanager
def noted_uses() -> Iterator[dict[int, Any]]:
    """Gives those that are asked for a score within the block, by their ids."""
    used: dict[int, Any] = {}
    _watching.append(used)
    try:
        yield used
    finally:
        _watching[:] = [each for each in _watching if each is not used]
