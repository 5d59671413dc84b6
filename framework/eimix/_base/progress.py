"""Messages and progress on standard error, which keeps standard output for results."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from eimix._base.printable import printable

_T = TypeVar("_T")
_SECONDS_BETWEEN_LINES = 15
_LEAST_DONE = 0.05  # The share of the steps before which a guess at the time left is wild.


def tell(message: object) -> None:
    """Print a line on standard error, where it can't mix with a table that is piped on.

    Parameters
    ----------
    message
        What to say. Control characters are replaced.
    """
    print(printable(message), file=sys.stderr)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Show a bar on a terminal, and in a log or a notebook a line now and then.

    Parameters
    ----------
    description
        The words beside the bar.
    total
        The number of steps in all, or None if that is not known.

    Yields
    ------
    callable
        A function to call with the number of steps that have just been finished.
    """
    with named_progress(description, total) as advance:
        yield lambda steps: advance(steps, "")


@contextmanager
def named_progress(description: str, total: int | None) -> Iterator[Callable[[int, str], None]]:
    """Like `progress`, but each call also names what is being worked on now."""
    if not sys.stderr.isatty():
        yield _Lines(description, total).advance
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # By default, the time left is judged by the last half minute, which one slow step outlasts.
    bar = Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=False, speed_estimate_period=600
    )
    with bar:
        task = bar.add_task(escape(printable(description)), total=total)

        def advance(steps: int, now: str) -> None:
            text = f"{description}: {now:.40}" if now else description
            bar.update(task, advance=steps, description=escape(printable(text)))

        yield advance


def tracked(items: Iterable[_T], description: str, total: int | None) -> Iterator[_T]:
    """The items, with their progress shown."""
    with progress(description, total) as advance:
        for item in items:
            yield item
            advance(1)


class _Lines:
    def __init__(self, description: str, total: int | None) -> None:
        self._description, self._total = description, total
        self._done, self._told = 0, time.monotonic()
        self._earlier = [(self._done, self._told)]

    def advance(self, steps: int, now: str) -> None:
        self._done += steps
        if time.monotonic() - self._told > _SECONDS_BETWEEN_LINES:
            self._told = time.monotonic()
            count = f"{self._done:,} of {self._total:,}" if self._total else f"{self._done:,}"
            parts = count, now and f"now {now}", self._time_left()
            tell(f"{self._description}: {', '.join(filter(None, parts))}")
            self._earlier.append((self._done, self._told))

    def _time_left(self) -> str:
        """By the pace of the later half of the steps, since the first ones load, compile and fit."""
        if not self._total or not _LEAST_DONE * self._total <= self._done < self._total:
            return ""
        done, since = max(each for each in self._earlier if each[0] <= self._done / 2)
        left = (self._told - since) * (self._total - self._done) / (self._done - done)
        return f"about {left:.0f} s left" if left < 90 else f"about {left / 60:.0f} min left"
