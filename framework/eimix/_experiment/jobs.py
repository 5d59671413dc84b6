"""Work in parts, each computed once and kept under a fingerprint of all that it depends on."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eimix._base.errors import InputError
from eimix._base.progress import named_progress
from eimix._base.threads import core_count
from eimix._contracts.plugin import KINDS
from eimix._experiment.fingerprint import Fingerprint, library_versions, package_digest
from eimix._experiment.store import Store, decode
from eimix._experiment.worker import Cargo, Reply, perform, try_to_pickle
from eimix._registry.registry import registry

_UNKEPT = "unkept"
_START_SECONDS = 3.0  # about what a process takes to import eimix and load its kernels


@dataclass(frozen=True)
class Part:
    """The call `function(shared, *arguments)`, which gives dicts, lists, numbers, text and arrays.

    The label names the method that it belongs to, in timings and failures. Parts may share one.
    """

    label: str
    """The name of the method that the part belongs to."""
    function: Callable[..., Any]
    """What is called. Its first argument is the value that all parts share."""
    arguments: tuple[Any, ...] = ()
    """Its further arguments."""


@dataclass(frozen=True)
class Done:
    """A part's value, or the error that it ended in."""

    label: str
    """The part's label."""
    value: Any = None
    """What the part's function gave, or None if it failed."""
    seconds: float = 0.0
    """How long the part took."""
    warnings: Sequence[str] = ()
    """The messages that it warned of."""
    reused: bool = False
    """Whether the value was kept from an earlier run instead of being computed."""
    error: str = ""
    """Why the part failed. It is empty if it did not."""
    trace: str = ""
    """The traceback of that failure."""


@dataclass(frozen=True)
class Computer:
    """Where parts are computed and kept.

    Parameters
    ----------
    folder
        Where finished parts are kept, if anywhere.
    workers
        The number of processes; 1 is this one. By default there is one for each core.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, to use instead.
    fresh
        Whether parts that were kept are computed again.
    thrifty
        Whether the default workers start only once the parts have proved slow enough to repay that.
    """

    folder: Path | None = None
    workers: int | None = None
    scheduler: Any = None
    fresh: bool = False
    thrifty: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be at least 1, not {self.workers}")

    def compute(
        self, parts: Sequence[Part], shared: Any, progress: Callable[[int], object] | None = None
    ) -> list[Done]:
        """Compute the parts that haven't been kept. A failure stops no other part.

        Parameters
        ----------
        parts, shared
            The calls, and their first argument, which goes to each worker once.
        progress
            Is called with 1 for each finished part. Without it, the progress is shown.

        Returns
        -------
        list of Done
            Each part's outcome, in order.
        """
        keys, packages = _keys(parts, shared)
        store = Store(self.folder) if self.folder else None
        kept = {key: store.get(key) for key in keys} if store and not self.fresh else {}
        results = {key: {**found, "reused": True} for key, found in kept.items() if found}
        missing = {key: part for key, part in zip(keys, parts, strict=True) if key not in results}
        replies = self._replies(missing, shared, packages)
        with closing(replies), ExitStack() as stack:
            waiting = dict(missing)
            if progress:
                for _ in range(len(parts) - len(missing)):
                    progress(1)
            else:
                # Parts that were kept take no time, and would spoil the estimate of what is left.
                advance = stack.enter_context(named_progress("Computing parts", len(missing)))
                advance(0, _first_label(waiting))
            for key, reply in replies:
                if reply.packed is None:
                    results[key] = {"error": reply.error, "trace": reply.trace}
                else:
                    results[key] = decode(reply.packed)
                    if store and not key.startswith(_UNKEPT):
                        store.put(key, reply.packed)
                waiting.pop(key, None)
                if progress:
                    progress(1)
                else:
                    advance(1, _first_label(waiting))
        return [Done(part.label, **results[key]) for key, part in zip(keys, parts, strict=True)]

    def _replies(
        self, parts: dict[str, Part], shared: Any, packages: dict[str, str]
    ) -> Generator[tuple[str, Reply], None, None]:
        workers = self.workers or core_count()
        if self.thrifty and not (self.workers or self.scheduler):
            parts = yield from _while_quick(parts, shared, workers)
        calls = {}
        if self.scheduler or workers > 1:
            pickled = {key: try_to_pickle((part.function, part.arguments)) for key, part in parts.items()}
            calls = {key: call for key, call in pickled.items() if call}
        if calls and self.scheduler:
            from eimix._experiment.cluster import on_cluster

            yield from on_cluster(calls, Cargo.of(shared, packages), self.scheduler)
        elif calls:
            from eimix._experiment.processes import on_processes

            yield from on_processes(calls, Cargo.of(shared, packages), workers)
        for key, part in parts.items():
            if key not in calls:
                yield key, perform(part.function, shared, part.arguments)


def _first_label(waiting: dict[str, Part]) -> str:
    """Parts start in their order, so the first that is not finished is running."""
    return next((part.label for part in waiting.values()), "")


def _while_quick(
    parts: dict[str, Part], shared: Any, workers: int
) -> Generator[tuple[str, Reply], None, dict[str, Part]]:
    """Compute parts here until workers would save more time than their start takes. Gives back the rest."""
    rest, spent = dict(parts), 0.0
    for done, (key, part) in enumerate(parts.items(), 1):
        start = time.process_time()
        reply = perform(part.function, shared, part.arguments)
        seconds = time.process_time() - start
        spent += (
            seconds if done > 1 else max(seconds - _START_SECONDS, 0)
        )  # The first loads what a worker would.
        del rest[key]
        yield key, reply
        if spent / done * (len(rest) - math.ceil(len(rest) / workers)) > 2 * _START_SECONDS:
            break
    return rest


def _keys(parts: Sequence[Part], shared: Any) -> tuple[list[str], dict[str, str]]:
    """Each part's fingerprint, and the digests of the packages that any of them needs."""
    plugins = {plugin.name: plugin for kind in KINDS for plugin in registry().plugins(kind)}
    package_digest.cache_clear()
    # Through `perform`, the host's own code counts.
    common = Fingerprint([perform, shared, list(library_versions().values())], plugins)
    keys, packages = [], common.packages
    for number, part in enumerate(parts):
        try:
            fingerprint = Fingerprint([str(common), part.function, part.arguments], plugins)
        except Exception:  # What can't be pickled can't be recognised again, but can still be computed.
            keys.append(f"{_UNKEPT}-{number}")
        else:
            keys.append(str(fingerprint))
            packages |= fingerprint.packages
    return keys, packages
