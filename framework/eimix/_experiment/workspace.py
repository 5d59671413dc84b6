"""What an experiment works with: its plugins, its data and the computer, each use of them recorded."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from eimix._base.arrays import IntArray
from eimix._base.errors import InputError, collected_warnings, name_some, warn
from eimix._base.files import expanded
from eimix._contracts.plugin import Kind
from eimix._contracts.scorer import Scorer
from eimix._contracts.source import Source
from eimix._contracts.unmixer import Unmixer
from eimix._data.library import Library
from eimix._data.run import Run
from eimix._data.spectrum import Spectrum
from eimix._engine.hits import query_label
from eimix._engine.scoring import blamed_on
from eimix._experiment import guards
from eimix._experiment.config import Config
from eimix._experiment.grids import Grid, grid_points, spelling, with_settings
from eimix._experiment.jobs import Computer, Done, Part
from eimix._experiment.methods import Method, at_each_point, why_ambiguous
from eimix._experiment.provenance import Record, describe_data, describe_table, with_members
from eimix._experiment.schema import CommonKeys, one_or_more
from eimix._io.overwriting import refuse_loss
from eimix._io.preprocessing import Preprocessing
from eimix._io.reading import as_spectra, find_source, is_source
from eimix._registry.registry import registry

_M = TypeVar("_M", bound=Method)
_R = TypeVar("_R")


class Workspace:
    """What `Experiment.run` works with. Paths are relative to the config, and errors name it.

    `eimix.run` makes it, so an experiment never has to.

    Parameters
    ----------
    config
        The config as it was read.
    experiment
        The config's checked values.
    computer
        What computes the parts.
    out
        The folder for the results, if there is one.
    """

    def __init__(self, config: Config, experiment: CommonKeys, computer: Computer, out: Path | None) -> None:
        self._config, self._experiment, self._computer, self._out = config, experiment, computer, out
        self.record = Record(inputs=[config.path, *registry().files])
        self._dataset = ""

    def for_dataset(self, label: str, keys: CommonKeys) -> "Workspace":
        """A workspace for one of several datasets, which shares this one's record.

        Parameters
        ----------
        label
            The dataset's name in messages and in the provenance.
        keys
            Its `identity`, `reading` and `preprocessing` apply.

        Returns
        -------
        Workspace
            The workspace to read and check that dataset with.
        """
        other = copy.copy(self)
        other._experiment, other._dataset = keys, label
        return other

    def _placed(self, message: str) -> str:
        return f"on {self._dataset}: {message}" if self._dataset else message

    def create(self, kind: Kind, spec: Any, settings: Mapping[str, Any] | None = None) -> Any:
        """Create a plugin, and note it in the result's provenance.

        Parameters
        ----------
        kind
            The kind of plugin, such as `scorer`.
        spec
            Its name with any settings, or the plugin itself.
        settings
            Further settings, by name.

        Returns
        -------
        Plugin
            The plugin, ready for use.
        """
        try:
            plugin = registry().create(kind, spec, settings, base=self._config.base)
        except InputError as error:
            raise (error if error.path else self.error(error.cause, str(spec))) from None
        self.record.plugins += with_members(plugin)
        self.record.inputs += with_members(plugin)
        return plugin

    def create_grid(self, kind: Kind, spec: Any, grid: Grid, label: str = "") -> list[tuple[str, Any]]:
        """A plugin at each point of a grid.

        Parameters
        ----------
        kind, spec
            As in `create`.
        grid
            The values to try for each parameter. An empty grid has one point.
        label
            The user's own name for the plugin, if any.

        Returns
        -------
        list of tuple
            Each point's label and its plugin.
        """
        plugins = [(point, self.create(kind, spec, point)) for point in grid_points(grid)]
        name = label or spelling(spec, plugins[0][1])
        return [(with_settings(name, point, own=bool(label)), plugin) for point, plugin in plugins]

    def methods(self, listed: Iterable[_M], key: str) -> dict[str, _M]:
        """Create the plugins of a config's list of methods, at each point of their grids.

        Parameters
        ----------
        listed
            The items of the list.
        key
            The list's key in the config, for errors.

        Returns
        -------
        dict
            By its label, each method with plugins in place of its specs. Its `filters` are a tuple,
            unless they were None.
        """
        try:
            found = [pair for entry in listed for pair in at_each_point(entry, self.create)]
        except InputError as error:
            raise (error if error.path else self.error(error.cause, "grid")) from None
        if cause := why_ambiguous(label for label, _ in found):
            raise self.error(cause, key)
        return dict(found)

    def error(self, cause: str, word: str) -> InputError:
        """Make an error about the config.

        Parameters
        ----------
        cause
            What is wrong.
        word
            The key or the quoted value whose line the error should name.

        Returns
        -------
        InputError
            The error, for the caller to raise.
        """
        return self._config.error(self._placed(cause), word)

    def warn(self, message: str, *, misleading: bool = False) -> None:
        """Tell the user now, and the reader of the report.

        Parameters
        ----------
        message
            What is wrong, and what to do.
        misleading
            Whether the figures mislead without it. If so it stands under the report's answer, not at the end.
        """
        message = self._placed(message)
        if message not in self.record.warnings:
            self.record.warnings.append(message)
            if misleading:
                self.record.cautions.append(message)
            warn(message)

    def check_identity(self, spectra: Sequence[Spectrum], library: Library, noun: str = "queries") -> None:
        """Warn of labelled spectra that the library lacks by their InChIKey, but has by its first block.

        Parameters
        ----------
        spectra, library
            The labelled spectra, which need no peaks, and the library that they are sought in.
        noun
            What the warning calls the spectra.
        """
        if advice := guards.identity_advice(spectra, library, noun):
            self.warn(advice, misleading=True)

    def check_copies(
        self, spectra: Sequence[Spectrum], library: Library, held_out: IntArray | None = None
    ) -> NDArray[np.bool_]:
        """Warn of labelled spectra that are in the library, at whatever scale and rounding.

        Where a record of the same id has the field `Not for testing`, that is an error.

        Parameters
        ----------
        spectra, library
            The labelled spectra, and the library that they are sought in.
        held_out
            For each spectrum, a record that is no candidate for it.

        Returns
        -------
        numpy.ndarray
            For each spectrum, whether it is a copy.
        """
        if held_out is None and (unfit := guards.not_for_testing(spectra, library)):
            raise self.error(
                f"the library holds {len(unfit):,} of these very queries ({name_some(unfit)}), and is "
                "marked as not for testing them. Use a benchmark's library, such as massbank-ei",
                "library",
            )
        found = guards.copies(spectra, library, guards.compounds_of(spectra, library), held_out)
        if found.any():
            names = dict.fromkeys(query_label(spectra[each], each) for each in np.flatnonzero(found).tolist())
            self.warn(
                f"{found.sum():,} of {len(spectra):,} queries are copies of a library record, but for the "
                f"scale and rounding of their intensities, which flatters every method: {name_some(names)}",
                misleading=True,
            )
        return found

    def check_training(
        self,
        label: str,
        method: Scorer | Unmixer,
        spectra: Sequence[Spectrum],
        library: Library | None,
        *,
        refuse: bool = False,
        noun: str = "queries",
    ) -> NDArray[np.bool_]:
        """Warn if a method was fitted on these compounds, or if that can't be checked.

        Parameters
        ----------
        label, method
            The method's name in the report, and the method.
        spectra, library
            Labelled spectra, which need no peaks. Their compounds' library records are asked about too.
        refuse
            Whether an overlap is an error, at the config's key `trained`.
        noun
            What the messages call the spectra.

        Returns
        -------
        numpy.ndarray
            For each spectrum, whether the method is known to have been fitted on its compound.
        """
        compounds = np.full(len(spectra), guards.ABSENT)
        if library is not None:
            compounds = guards.compounds_of(spectra, library)
        with blamed_on(method):
            seen = guards.seen_in_training(method, spectra, library, compounds)
            doubt = guards.comes_fitted(method) and guards.why_unchecked(
                method, spectra, library, compounds, noun
            )
        if seen.any():
            cause = f"'{label}' was fitted on the compounds of {seen.sum():,} of the {len(spectra):,} {noun}"
            if refuse:
                refit = (
                    "Refit it inside the folds with fit = true, or use"
                    if isinstance(method, Scorer)
                    else "Use"
                )
                raise self.error(f"{cause}. {refit} other queries", "trained")
            self.warn(f"{cause}, so its figures are too good", misleading=True)
        if doubt:
            self.warn(
                f"'{label}' comes fitted, and overlap with its training set can't be checked: {doubt}",
                misleading=True,
            )
        return seen

    def path(self, name: str | Path) -> Path:
        """Find a file or folder that the config names and that is no source. No result will overwrite it.

        Parameters
        ----------
        name
            The path as the config has it.

        Returns
        -------
        Path
            The same path, from the working folder.
        """
        path = self._config.base / expanded(name)
        if not path.exists():
            raise self.error(f"there is no file or folder '{name}'", str(name))
        if path.is_file():
            self.record.inputs.append(path)
        return path

    def check_watched(
        self,
        label: str,
        findings: Sequence[Mapping[str, Any]],
        *,
        refuse: bool = False,
        noun: str = "queries",
    ) -> None:
        """Warn if a method has called a scorer that was fitted on these compounds, or may have been.

        Parameters
        ----------
        label
            The method's name in the report.
        findings
            What `TrainingWatch.findings` gave in each of the method's parts, which share no spectra.
        refuse, noun
            As in `check_training`.
        """
        seen = np.concatenate([each["seen"] for each in findings])
        if seen.any():
            called = name_some(dict.fromkeys(name for each in findings for name in each["scorers"]))
            cause = (
                f"'{label}' calls {called}, which was fitted on the compounds of {seen.sum():,} of the "
                f"{len(seen):,} {noun}"
            )
            if refuse:
                raise self.error(f"{cause}. Use other queries", "trained")
            self.warn(
                f"{cause}, so its figures are too good, and are marked. Use other queries, or combine "
                "scorers with ensemble or rerank, which fit them again",
                misleading=True,
            )
        if doubtful := dict.fromkeys(name for each in findings for name in each["doubtful"]):
            self.warn(
                f"'{label}' calls {name_some(doubtful)}, which comes fitted, and overlap with its training "
                "set can't be checked: that takes InChIKeys, and a scorer with `trained_on`",
                misleading=True,
            )

    def library(self, sources: Any, label: str = "library") -> Library:
        """Read a library, and preprocess it as the config says.

        Parameters
        ----------
        sources
            The value of a config's key that names one source or several.
        label
            What the report calls these spectra.

        Returns
        -------
        Library
            The records of all the sources.
        """
        groups = self._read_each(sources, "library", label)
        first = groups[0] if isinstance(groups[0], Library) else None
        identity = self._experiment.identity or (first.identity if first else "full")
        plain = self._experiment.preprocessing == Preprocessing()
        if first and len(groups) == 1 and plain and first.identity == identity:
            return first
        ri_class = (
            first.ri_class
            if first
            else self._experiment.reading.model_dump(exclude_unset=True).get("ri_class")
        )
        return Library(self._preprocessed(groups), identity=identity, ri_class=ri_class)

    def read(self, sources: Any, label: str = "queries") -> list[Spectrum]:
        """Read unknown spectra, and preprocess them as the config says.

        Parameters
        ----------
        sources
            The value of a config's key that names one source or several.
        label
            What the report calls these spectra.

        Returns
        -------
        list[Spectrum]
            The spectra of all the sources, in order.
        """
        return self._preprocessed(self._read_each(sources, "queries", label))

    def read_runs(self, sources: Any, reader: Callable[..., Run]) -> list[Run]:
        """GC-MS runs, read with the config's reading options.

        Parameters
        ----------
        sources
            One or more files, folders, specs or Runs.
        reader
            What makes a Run of a source, given the reading options as keywords.

        Returns
        -------
        list of Run
            One for each source.
        """
        runs = []
        for item in one_or_more(sources):
            source = None if isinstance(item, Run) else self._find(item)
            with collected_warnings() as messages:
                runs.append(reader(source or item, **self._experiment.reading.model_dump()))
            for message in messages:
                self.warn(message)
            self.record.inputs += [source] if source else []
            self.record.data.append(describe_data("run", source, list(runs[-1].scans())))
        return runs

    def compute(self, parts: Iterable[Part], shared: Any = None) -> list[Done]:
        """Compute the parts of an experiment. A part that fails stops no other.

        Parameters
        ----------
        parts
            The calls to make.
        shared
            The first argument of every call. It is sent to each worker once.

        Returns
        -------
        list[Done]
            Each part's outcome, in order.
        """
        if self._out:
            if self._out.exists() and not self._out.is_dir():
                raise InputError("the output should be a folder, but this is a file", self._out)
            refuse_loss(
                [self._out, self._out / "report.html", self._out / "metrics.json"], self.record.inputs
            )
            self._out.mkdir(parents=True, exist_ok=True)
        done = self._computer.compute(list(parts), shared)
        self.record.done += done
        labels: dict[str, dict[str, None]] = {}
        for each in done:
            for message in each.warnings:
                labels.setdefault(message, {})[each.label] = None
        for message, (label, *others) in labels.items():
            whose = f"{label} and {len(others)} more" if others else label
            self.warn(message if message.startswith(whose) else f"{whose}: {message}")
        return done

    def try_methods(
        self,
        methods: Mapping[str, Any],
        function: Callable[..., Any],
        cases: Iterable[tuple[Any, ...]],
        shared: Any = None,
    ) -> dict[str, list[Any]]:
        """Compute `function(shared, method, *case)` for every method and case, each as a part.

        Parameters
        ----------
        methods
            Anything, by its label.
        function, cases, shared
            What is called, and its other arguments.

        Returns
        -------
        dict
            Each method's values, in the order of the cases. One that failed on any case is left out, and
            the report says why.
        """
        cases = list(cases)
        parts = [
            Part(label, function, (method, *case)) for label, method in methods.items() for case in cases
        ]
        done = self.compute(parts, shared)
        failed = {each.label for each in done if each.error}
        values: dict[str, list[Any]] = {label: [] for label in methods if label not in failed}
        for each in done:
            if each.label in values:
                values[each.label].append(each.value)
        return values

    def _read_table(self, name: Path, role: str, reader: Callable[[Path, str | None], list[_R]]) -> list[_R]:
        """The rows of a file that holds no spectra."""
        path = self.path(name)
        with collected_warnings() as messages:
            rows = reader(path, self._experiment.reading.encoding)
        for message in messages:
            self.warn(message)
        if (described := describe_table(role, path, len(rows))) not in self.record.data:
            self.record.data.append(described)
        return rows

    def _read_each(
        self, sources: Any, role: Literal["library", "queries"], label: str
    ) -> list[Sequence[Spectrum]]:
        label = f"{label} of {self._dataset}" if self._dataset else label
        items = list(sources) if isinstance(sources, list | tuple) else [sources]
        if not all(is_source(item) for item in items):
            spectra = sources if isinstance(sources, Library) else as_spectra(sources, role=role)
            self.record.data.append(describe_data(label, None, spectra))
            return [spectra]
        groups = []
        for item in items:
            with collected_warnings() as messages:
                source, spectra = self._read_one(item, role)
            for message in messages:
                self.warn(message)
            self.record.inputs.append(source)
            self.record.data.append(describe_data(label, source, spectra))
            groups.append(spectra)
        return groups

    def _find(self, item: Any) -> Source:
        try:
            return find_source(item, self._config.base)
        except InputError as error:
            raise self.error(str(error), str(item)) from None

    def _read_one(self, item: Any, role: Literal["library", "queries"]) -> tuple[Source, Sequence[Spectrum]]:
        source = self._find(item)
        options = self._experiment.reading.model_dump()
        if role == "queries":
            return source, as_spectra(source, **options)
        if self._experiment.identity:
            options["identity"] = self._experiment.identity
        return source, Library.read(source, **options)

    def _preprocessed(self, groups: Iterable[Sequence[Spectrum]]) -> list[Spectrum]:
        return [self._experiment.preprocessing.apply(spectrum) for group in groups for spectrum in group]
