"""Compiled loops that cost nothing until they are called."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast, overload

_F = TypeVar("_F", bound=Callable[..., Any])
_COMPILING = threading.RLock()


class _Kernel:
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options
        self._compiled: Any = None
        self._compiled_for_kernels: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self._compile())(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def _compile(self) -> Any:
        from eimix._base.kernel_cache import KernelCache

        with _COMPILING:
            with suppress(Exception):  # It is only a courtesy.
                _announce_compiling()
            if self._compiled is None:
                try:
                    compiled = self._dispatcher(self._options["cache"])
                except RuntimeError:  # There is nowhere to cache it.
                    compiled = self._dispatcher(cache=False)
                else:
                    with suppress(Exception):  # If numba has changed inside, it keeps its own cache.
                        if self._options["cache"]:
                            compiled._cache = KernelCache(compiled._cache, self._function, self._options)
                self._compiled = compiled
        return self._compiled

    def _for_kernels(self) -> Any:
        """What other kernels call. It is cached as part of them, and needs no entry from Python."""
        if self._compiled_for_kernels is None:
            self._compiled_for_kernels = self._dispatcher(False, "no_cpython_wrapper")
        return self._compiled_for_kernels

    def _dispatcher(self, cache: bool, *savings: str) -> Any:
        import numba

        from eimix._base.kernel_cache import global_names

        function, names = self._function, dict(self._function.__globals__)
        # Numba must find its own kind of object where one kernel calls another.
        for name in global_names(function.__code__):
            if isinstance(names.get(name), _Kernel) and names[name] is not self:
                names[name] = names[name]._for_kernels()
        linked = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
        options = dict.fromkeys(filter(_is_option, ("no_cfunc_wrapper", *savings)), True)
        jit: Any = numba.njit(**{**options, **self._options, "cache": cache})
        return jit(linked)


def _is_option(name: str) -> bool:
    """Whether numba still has one of its undocumented options, which only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


@cache
def _announce_compiling() -> None:
    """On a terminal, say once why the first use of a method is slow."""
    from numba.core import event

    class Notice(event.Listener):
        is_due = bool(sys.stderr and sys.stderr.isatty())

        def on_start(self, compilation: Any) -> None:
            if self.is_due and compilation.data["dispatcher"].py_func.__module__.startswith("eimix"):
                self.is_due = False
                print("Compiling for this machine, which later runs won't need.", file=sys.stderr)

        def on_end(self, compilation: Any) -> None:
            pass

    event.register("numba:compile", Notice())


@overload
def kernel(function: _F, /) -> _F: ...
@overload
def kernel(**options: Any) -> Callable[[_F], _F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function with `numba.njit` on its first call, and keep the result on disk.

    A kernel releases the GIL. Write it for one thread, since the host spreads queries over the cores, and
    call it with positional arguments. Division by zero gives inf or NaN, as in numpy.

    Parameters
    ----------
    function
        The function to compile. Leave it out to give options, as in `@kernel(fastmath=True)`.
    **options
        Further options of `numba.njit`.

    Returns
    -------
    callable
        The kernel, or a decorator that makes one.
    """

    def wrap(wrapped: _F) -> _F:
        return cast(_F, _Kernel(wrapped, {"cache": True, "nogil": True, "error_model": "numpy", **options}))

    return wrap if function is None else wrap(function)
