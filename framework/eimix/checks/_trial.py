"""What a check is, and how one plugin is put through it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from unittest import SkipTest

import numpy as np

from eimix._base.errors import EimixError, EimixWarning, InputError
from eimix._contracts.plugin import Kind, Plugin
from eimix._contracts.scorer import Scorer
from eimix._contracts.spec import parse_spec
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._engine.scoring import Scoring
from eimix._io.reading import SpectraLike
from eimix._registry.discovery import describe_failure
from eimix._registry.registry import class_of, registry
from eimix.checks._samples import Sample, ordinary_sample, training_sample


class CheckFailed(AssertionError):
    """A plugin breaks its contract. The message says what happened and what to mend."""


@dataclass(frozen=True)
class Check:
    """A function that raises if the plugin is at fault, and the advice to give then."""

    function: Callable[["PluginTrial"], str | None]
    """The check itself, which may return a remark on a plugin that passes."""
    advice: str
    after: "Check | None"
    """A check whose failure would make this one fail too, and its advice mislead."""
    applies: Callable[[type[Any]], bool]

    @property
    def name(self) -> str:
        return self.function.__name__.replace("_", "-")


def advising(
    advice: str, *, after: Check | None = None, applies: Callable[[type[Any]], bool] = lambda plugin: True
) -> Callable[[Callable[["PluginTrial"], str | None]], Check]:
    """Make a function a check."""
    return lambda function: Check(function, advice, after, applies)


class PluginTrial:
    """One plugin under test, with the spectra to try it on and the verdicts so far."""

    def __init__(
        self, plugin: Any, kind: Kind | None, library: SpectraLike | None, queries: SpectraLike | None
    ) -> None:
        self.plugin_class = class_of(plugin, kind)
        self.has_settings = isinstance(plugin, Plugin) or (
            isinstance(plugin, str) and bool(parse_spec(plugin)[1])
        )
        self._needed = [key for key, each in self.plugin_class.parameters().items() if each.required]
        self._plugin = None
        if self.has_settings or not self._needed:
            self._plugin = registry().create(
                self.plugin_class.kind, plugin if self.has_settings else self.plugin_class
            )
        self.has_own_sample = library is not None or queries is not None
        if self.has_own_sample and self.plugin_class.kind == "deconvolver":
            raise InputError("a deconvolver is checked on a simulated run, and takes no library or queries")
        if self.has_own_sample:
            self.sample = ordinary_sample(self.plugin_class.kind, library, queries)
        self.remarks: dict[Check, str | None] = {}
        self._verdicts: dict[Check, Exception | None] = {}

    @property
    def plugin(self) -> Any:
        """The plugin as an experiment would use it: a scorer that needs it has been fitted."""
        given = self.as_given
        if not isinstance(given, Scorer) or not given.can_fit or given.is_fitted:
            return given
        if isinstance(self.fitted, Scorer):
            return self.fitted
        try:
            Scoring(Library(self.sample.records), given).assess(self.sample.queries[0])
        except EimixError:
            if isinstance(self.fitted, SkipTest):
                raise self.fitted from None
            raise SkipTest("Mend fit-gives-a-new-scorer first.") from None
        return given

    @cached_property
    def training(self) -> tuple[Library, list[tuple[Spectrum, int]]]:
        """A library, and queries with their compounds in it."""
        # One that comes fitted is only being tried; one that doesn't needs enough to learn from.
        sample = self.sample if self.has_own_sample or self.as_given.is_fitted else training_sample()
        library = Library(sample.records)
        return library, [
            (query, found) for query in sample.queries if (found := library.find(query)) is not None
        ]

    @cached_property
    def fitted(self) -> object:
        """What the scorer's `fit` gave, or the exception that says why it gave nothing."""
        library, known = self.training
        if not known:
            return SkipTest("It needs queries whose compounds are in the library to be fitted on.")
        try:
            queries, compounds = [query.blinded() for query, _ in known], [number for _, number in known]
            return self.as_given.fit(library, queries, np.array(compounds))
        except InputError as refusal:
            return SkipTest(f"It needs a larger library and more queries to be fitted on: {refusal}")
        except Exception as error:
            return error

    @property
    def as_given(self) -> Any:
        if self._plugin is None:
            settings = ",".join(f"{key}=..." for key in self._needed)
            raise SkipTest(f"It needs settings: check {self.plugin_class.name}:{settings}")
        return self._plugin

    @cached_property
    def sample(self) -> Sample:
        return ordinary_sample(self.plugin_class.kind)

    def verdict(self, check: Check) -> Exception | None:
        """None if the plugin passes; otherwise why it failed, or why it could not be checked."""
        if check not in self._verdicts:
            earlier = self.verdict(check.after) if check.after else None
            if check.after and isinstance(earlier, CheckFailed):
                earlier = SkipTest(f"Mend {check.after.name} first.")
            self._verdicts[check] = earlier or self._run(check)
        return self._verdicts[check]

    def _run(self, check: Check) -> Exception | None:
        try:
            with warnings.catch_warnings():
                # They are about the made-up sample, which is nothing that the user can mend.
                warnings.simplefilter("ignore", EimixWarning)
                self.remarks[check] = check.function(self)
        except SkipTest as skipped:
            return skipped
        except Exception as error:
            known = isinstance(error, CheckFailed | EimixError)
            fault = str(error).rstrip(".") if known else f"it raised {describe_failure(error)}"
            failure = CheckFailed(f"{fault[:1].upper()}{fault[1:]}. {check.advice}")
            failure.__cause__ = None if isinstance(error, CheckFailed) else error
            return failure
        return None
