"""The stages of an analysis, in their order. One run is a study of one."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, cast

from threadpoolctl import threadpool_limits

import eimix
from eimix import Table
from eimix.experiments import Computer
from eimix_plugins.analysis._known_names import KnownNames
from eimix_plugins.analysis._own_library import checksum, without_own_records
from eimix_plugins.analysis._result import Analysis, output_files
from eimix_plugins.analysis._stages.align import Alignment, AlignSettings, align
from eimix_plugins.analysis._stages.deconvolve import DeconvolveSettings, Runs, deconvolve
from eimix_plugins.analysis._stages.measure import ALL_RUNS, MeasureSettings, measure
from eimix_plugins.analysis._stages.name import NameSettings, Naming, name
from eimix_plugins.analysis._stages.quantify import quantify
from eimix_plugins.analysis._stages.read import Inputs, ReadSettings, may_be_file, read
from eimix_plugins.analysis._stages.resolve import ResolveSettings, resolve, resolve_by_runs
from eimix_plugins.analysis._stages.review import ReviewSettings, read_review, review
from eimix_plugins.analysis._stages.search import Search, SearchSettings, search
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.deconvolution._stretches import percent_done
from eimix_plugins.indices._scales import on_scale
from eimix_plugins.study._feature import Constituent, Feature
from eimix_plugins.study._quantities import QuantifySettings
from eimix_plugins.study._sheet import AnyRun
from eimix_plugins.study._targets import read_targets

Advance: TypeAlias = Callable[[int], object]
Progress: TypeAlias = Callable[[str, int | None], AbstractContextManager[Advance]]
"""As `eimix.cli.progress`: for a stage's name and its number of steps, a context that counts them."""


@dataclass(frozen=True)
class Settings:
    """Each stage's settings. Together they are the method, which says all but the runs."""

    read: ReadSettings
    deconvolve: DeconvolveSettings
    align: AlignSettings
    search: SearchSettings
    resolve: ResolveSettings
    name: NameSettings
    measure: MeasureSettings
    review: ReviewSettings
    quantify: QuantifySettings

    @property
    def files(self) -> list[Any]:
        """Whatever may be a file of the user's, plugins included."""
        given, searching = self.read, self.search
        tables = (
            self.align.ladder,
            given.expected,
            self.review.file,
            given.indices,
            given.sheet,
            self.measure.targets,
            *given.areas,
        )
        plugins = (
            searching.scorer,
            searching.second_opinion,
            self.resolve.unmixer,
            self.deconvolve.deconvolver,
        )
        return list(filter(may_be_file, (*given.libraries, *tables, *plugins, *(searching.filters or ()))))


def run_stages(
    sources: Sequence[AnyRun],
    settings: Settings,
    computer: Computer,
    out: Path | None,
    progress: Progress,
    after_run: Advance | None = None,
) -> Analysis:
    """Every stage but the report, which `Analysis.write` makes. `out` is only checked and read."""
    files = [*filter(may_be_file, sources), *settings.files, *eimix.registry().files]
    if out is not None:
        output_files(out, files, study=settings.measure.in_scans)
    options = settings.read.options
    # The stages spread their own work over the cores. Threads of BLAS would spin beside them.
    with eimix.collected_warnings(repeat=True) as warned, threadpool_limits(1, "blas"):
        with progress("Reading", None):
            file = settings.review.file
            corrections = None if file is None else read_review(file, options.get("encoding"))
            inputs = read(sources, settings.read)
            quantifying = settings.quantify.for_batch(inputs.entries)
            file = settings.measure.targets
            targets = [] if file is None else read_targets(file, inputs.library, options.get("encoding"))
            targets = quantifying.saved.with_targets(targets) if quantifying.saved else targets
        with _deconvolving(progress, inputs, after_run or (lambda runs: None)) as advance:
            runs = deconvolve(inputs, settings.deconvolve, options, computer, advance)
        with progress("Aligning", None):
            aligned = align(runs, settings.align, {**options, "deconvolver": settings.deconvolve.deconvolver})
            features, background = resolve_by_runs(aligned)
        stages = [{"stage": "deconvolve", "peaks": sum(len(each.spectra) for each in runs.measured)}]
        stages.append(_tally("align, and resolve by the runs", features))
        library = on_scale(inputs.library, aligned.ladder.scale) if aligned.ladder else inputs.library
        table = inputs.index_table
        table = on_scale(table, aligned.ladder.scale) if table and aligned.ladder else table
        checksums = _checksums(inputs, runs)
        expected = inputs.expected
        if corrections:
            called = ALL_RUNS if settings.measure.in_scans else aligned.runs[0].name
            keys = {library.compound_keys[each] for each in expected}
            library = without_own_records(library, called, checksums)
            expected = frozenset(number for number, key in enumerate(library.compound_keys) if key in keys)
        known = KnownNames(library, table)
        searched, naming = None, Naming(features, None, ())
        if settings.read.library is not None:
            with progress("Searching", len(features)) as advance:
                features, searched = search(
                    features, library, aligned.masses, expected, settings.search, advance
                )
            with progress("Resolving", len(features)) as advance:
                resolved = resolve(features, searched, settings.resolve, advance)
            with progress("Naming", None):
                naming = name(resolved, searched, settings.name)
            stages += map(_tally, ("search", "resolve", "name"), (features, resolved, naming.constituents))
        with progress("Measuring", len(aligned.runs)) as advance:
            measured = measure(
                naming, background, aligned, targets, known, settings.measure, computer, out, advance
            )
        stages.append(_tally("measure", measured.features.constituents))
        measured = review(measured, corrections, known)
        stages.append(_tally("review", measured.features.constituents))
        study = quantify(measured, aligned, runs, quantifying)
    return Analysis(
        samples=measured.runs or [measured.features],
        ladder=aligned.ladder,
        settings=_described(settings, inputs, aligned, searched, naming),
        warnings=warned,
        simulated=library.simulated or any(run.simulated for run in aligned.runs),
        inputs=files,
        ri_class=library.ri_class,
        features=measured.features if study else None,
        study=study,
        _known=known,
        _checksums=checksums,
        _stages=Table.of(stages),
    )


@contextmanager
def _deconvolving(progress: Progress, inputs: Inputs, after_run: Advance) -> Iterator[Advance]:
    """Progress is counted in runs, or in percent of a single raw one."""
    if len(inputs.sources) != 1 or inputs.listed or isinstance(inputs.sources[0], Deconvolution):
        with progress("Deconvolving", len(inputs.sources)) as advance:
            yield lambda runs: (advance(runs), after_run(runs))
    else:
        with progress("Deconvolving", 100) as advance, percent_done(advance):
            yield after_run


def _tally(stage: str, constituents: Sequence[Constituent]) -> dict[str, Any]:
    """The features as a stage leaves them. The report lists these rows, which show what each one changed."""
    features = cast("Sequence[Feature]", constituents)
    return {
        "stage": stage,
        "peaks": len(features),
        "likely in the library": sum(int(each.evidence.options.odds.sum() >= 1) for each in features),
        "unmixed": sum(bool(each.share) for each in features),
        "identified": sum(each.status == "identified" for each in features),
        "tentative": sum(each.status == "tentative" for each in features),
        "reviewed": sum(each.reviewed for each in features),
    }


def _checksums(inputs: Inputs, runs: Runs) -> frozenset[str]:
    as_read = [each for each in inputs.listed.values() if not isinstance(each, str)]
    return frozenset(map(checksum, [*as_read, *(each for each in runs.measured if each.scans)]))


def _described(
    settings: Settings, inputs: Inputs, aligned: Alignment, searched: Search | None, naming: Naming
) -> dict[str, Any]:
    """The settings as they took effect, by the names that the report shows."""
    given, unmixer = settings.read, settings.resolve.unmixer
    libraries = " and ".join(map(_label, given.libraries))
    raw = any(run.deconvolution is not None for run in aligned.runs)
    return {
        "Library": f"{libraries}: {len(searched.library.compound_keys):,} compounds" if searched else "none",
        "Ladder": _label(settings.align.ladder),
        "Index": settings.align.method if aligned.ladder else "none",
        "Library's indices": f"{_label(given.indices)}: {inputs.joined_indices}"
        if inputs.joined_indices
        else "its own",
        "Deconvolver": settings.deconvolve.deconvolver.spec if raw else "another program",
        "Scorer": searched.scorer.spec if searched else "none",
        "Second opinion": naming.second_opinion.spec if naming.second_opinion else "none",
        "Filters": ", ".join(each.spec for each in (searched.filters if searched else ())) or "none",
        "Unmixer": unmixer.spec if unmixer and searched else "none",
        "Expected compounds": len(inputs.expected) or "none",
        "Common compounds are likelier": "yes" if settings.search.prior else "no",
        "Least fit for a name": settings.name.min_fit,
        "Least signal-to-noise ratio": settings.deconvolve.min_snr,
        **({"Sheet": _label(given.sheet)} if settings.measure.in_scans else {}),
        **({"Targets": _label(settings.measure.targets)} if settings.measure.targets else {}),
        "Review": _label(settings.review.file),
    }


def _label(item: Any) -> str:
    """What to call an input in a report, which is passed on without the folders it came from."""
    if isinstance(item, str | os.PathLike):
        return Path(item).name
    return "none" if item is None else getattr(item, "name", None) or "given in Python"
