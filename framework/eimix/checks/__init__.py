"""The plugin contracts as small named checks, which `eimix plugins check` and pytest both run.

```python
@pytest.mark.parametrize("case", eimix.checks.cases("my-scorer"), ids=str)
def test_contract(case):
    case.run()
```
"""

from dataclasses import dataclass
from typing import Any
from unittest import SkipTest

from eimix._contracts.plugin import Kind
from eimix._data.table import Table
from eimix._io.reading import SpectraLike
from eimix.checks import _deconvolvers, _methods, _scorers, _sources
from eimix.checks._trial import Check, CheckFailed, PluginTrial

__all__ = ["Case", "CheckFailed", "cases", "check"]

_CHECKS: dict[Kind, tuple[Check, ...]] = {
    "scorer": (*_methods.CHECKS, *_scorers.CHECKS),
    "filter": _methods.CHECKS,
    "unmixer": _methods.CHECKS,
    "deconvolver": _deconvolvers.CHECKS,
    "source": _sources.CHECKS,
}


@dataclass(frozen=True)
class Case:
    """One check of one plugin."""

    _check: Check
    _trial: PluginTrial

    @property
    def name(self) -> str:
        """The check's name."""
        return self._check.name

    def __str__(self) -> str:
        return f"{self._trial.plugin_class.name}-{self.name}"

    def run(self) -> None:
        """Raise `CheckFailed` with what to mend, or `unittest.SkipTest` if the check can't be made."""
        __tracebackhide__ = True
        if verdict := self._trial.verdict(self._check):
            raise verdict


def cases(
    plugin: Any,
    *,
    kind: Kind | None = None,
    library: SpectraLike | None = None,
    queries: SpectraLike | None = None,
) -> list[Case]:
    """List the checks that apply to a plugin, for instance to make a test of each.

    Parameters
    ----------
    plugin
        A spec, a function, a class or an instance.
    kind
        The plugin's kind. It is needed only where plugins of two kinds share a name.
    library
        A small library, if the method needs spectra of its own sort. By default simulated ones are used.
    queries
        A few queries to go with that library.

    Returns
    -------
    list[Case]
        The checks, which have not been run yet.
    """
    trial = PluginTrial(plugin, kind, library, queries)
    return [
        Case(each, trial) for each in _CHECKS[trial.plugin_class.kind] if each.applies(trial.plugin_class)
    ]


def check(
    plugin: Any,
    *,
    kind: Kind | None = None,
    library: SpectraLike | None = None,
    queries: SpectraLike | None = None,
) -> Table:
    """Run every check that applies to a plugin.

    Parameters
    ----------
    plugin
        A spec, a function, a class or an instance.
    kind
        The plugin's kind. It is needed only where plugins of two kinds share a name.
    library
        A small library, if the method needs spectra of its own sort. By default simulated ones are used.
    queries
        A few queries to go with that library.

    Returns
    -------
    Table
        A row for each, with its `check`, its `result` (passed, failed or skipped) and a `message`.

    Examples
    --------
    >>> set(check("weighted-cosine").column("result"))
    {'passed'}
    """
    return Table.of(_row(case) for case in cases(plugin, kind=kind, library=library, queries=queries))


def _row(case: Case) -> dict[str, str | None]:
    try:
        case.run()
    except (CheckFailed, SkipTest) as verdict:
        result = "failed" if isinstance(verdict, CheckFailed) else "skipped"
        return {"check": case.name, "result": result, "message": str(verdict)}
    return {"check": case.name, "result": "passed", "message": case._trial.remarks.get(case._check)}
