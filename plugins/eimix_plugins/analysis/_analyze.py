"""The public front of an analysis. It turns its arguments into the stages' settings."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, cast

import eimix
from eimix import (
    DEFAULT_UNMIXER,
    Deconvolver,
    InputError,
    Library,
    RetentionFilter,
    Scorer,
    Source,
    SpectraLike,
    Unmixer,
)
from eimix.experiments import Computer
from eimix_plugins._fields.time_units import parse_duration
from eimix_plugins._ladder.ladder import Method
from eimix_plugins.analysis._defaults import DEFAULT_SCORER, MIN_FIT, SECOND_OPINION, UNKNOWNS_FROM
from eimix_plugins.analysis._expected import ExpectedLike
from eimix_plugins.analysis._finished_table import check_unknowns_from
from eimix_plugins.analysis._pipeline import Progress, Settings, run_stages
from eimix_plugins.analysis._result import Analysis
from eimix_plugins.analysis._saved_method import SavedMethod, read_method
from eimix_plugins.analysis._stages.align import AlignSettings
from eimix_plugins.analysis._stages.deconvolve import DeconvolveSettings
from eimix_plugins.analysis._stages.measure import MeasureSettings
from eimix_plugins.analysis._stages.name import NameSettings
from eimix_plugins.analysis._stages.read import ReadSettings
from eimix_plugins.analysis._stages.resolve import ResolveSettings
from eimix_plugins.analysis._stages.review import ReviewSettings
from eimix_plugins.analysis._stages.search import SearchSettings
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER, MIN_SNR
from eimix_plugins.indices import Ladder
from eimix_plugins.runs import Run, RunLike
from eimix_plugins.study._defaults import DEFAULT_CURVE, DEFAULT_WEIGHTS, Curve, Weights
from eimix_plugins.study._quantities import QuantifySettings
from eimix_plugins.study._sheet import AnyRun

if TYPE_CHECKING:
    from distributed import Client

_Keywords = ParamSpec("_Keywords")


def _taking_config(function: Callable[_Keywords, Analysis]) -> Callable[_Keywords, Analysis]:
    """Only a wrapper can tell a keyword that was given, which overrides the config, from a default."""

    @wraps(function)
    def configured(runs: Any, library: Any = None, **given: Any) -> Analysis:
        sources, saved, calibration = _sources(runs), dict[str, Any](), None
        given |= {} if library is None else {"library": library}
        if given.get("config") is not None:
            saved, calibration = read_method(given["config"], function, sources, given)
        keywords = saved | given
        method = SavedMethod(function, sources, keywords, calibration)
        return cast("Callable[..., Analysis]", function)(sources, **keywords | {"config": method})

    return cast("Callable[_Keywords, Analysis]", configured)


@_taking_config
def analyze(
    runs: AnyRun | Iterable[AnyRun],
    library: Library | SpectraLike | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    targets: str | os.PathLike[str] | None = None,
    ladder: Ladder | RunLike | SpectraLike | None = None,
    out: str | os.PathLike[str] | None = None,
    xlsx: bool = False,
    unknowns_from: float = UNKNOWNS_FROM,
    expected: ExpectedLike | None = None,
    review: str | os.PathLike[str] | None = None,
    indices: SpectraLike | None = None,
    areas: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    area_column: str | None = None,
    scorer: str | Scorer = DEFAULT_SCORER,
    second_opinion: str | Scorer | None = SECOND_OPINION,
    filters: str | RetentionFilter | Iterable[str | RetentionFilter] | None = None,
    unmixer: str | Unmixer | None = DEFAULT_UNMIXER,
    deconvolver: str | Deconvolver = DEFAULT_DECONVOLVER,
    prior: bool = True,
    min_fit: float = MIN_FIT,
    min_snr: float = MIN_SNR,
    start: float | None = None,
    stop: float | None = None,
    keep_background: bool = False,
    method: Method = "linear",
    void: float | str | None = None,
    ladder_unit: str | None = None,
    first_carbon: int | None = None,
    sheet: str | os.PathLike[str] | None = None,
    internal_standard: str | float | None = None,
    calibration: Curve = DEFAULT_CURVE,
    weights: Weights = DEFAULT_WEIGHTS,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    fresh: bool = False,
    progress: Callable[[int], object] | None = None,
    stage_progress: Progress | None = None,
    **options: Any,
) -> Analysis:
    """Find and name the peaks of one GC-MS run, or of several as a study.

    Parameters
    ----------
    runs
        One run or several: files, folders or `Run` objects. A `Deconvolution` will do too, and so will
        a file of spectra that another program deconvolved.
    library
        A `Library`, a file, a folder or a dataset's name, or a list of several.
    config
        The `analysis.toml` of an earlier analysis. It gives every argument that you don't give.
    targets
        A table of compounds to look for in every run's scans. If it gives their ions, no library is needed.
    ladder
        The n-alkanes, as a table, a raw run or a `Ladder`. With it, the peaks get retention indices.
    out
        The folder for the report and the tables. Without it, nothing is written.
    xlsx
        Whether each table is also written as an Excel workbook.
    unknowns_from
        The percent of the area from which the finished table lists an unknown. Smaller ones are summed.
    expected
        Compounds that are likelier beforehand, as a file or a list of names, CAS numbers or InChIKeys.
    review
        The file of a person's corrections that the report saved.
    indices
        A table of retention indices to join to the library.
    areas
        For spectra that another program deconvolved, the table of their areas, one for each file.
    area_column
        The column of areas in those tables.
    scorer
        The scorer that ranks each peak's candidates.
    second_opinion
        The scorer that gives the probabilities if `scorer` gives none. `"none"` turns it off.
    filters
        One retention filter or several. The default is `elution-order`. With a ladder,
        `ri-penalty:drift=auto,limit=8` weighs the indices that were measured. `"none"` turns the filters off.
    unmixer
        The method that separates compounds with a common apex. `"none"` turns it off.
    deconvolver
        The method that finds the peaks, in a raw ladder too. One that takes several runs is given them
        together.
    prior
        Whether common compounds are likelier beforehand than rare ones, and derivatives in a derivatized run.
    min_fit
        The spectral fit, from 0 to 1, that a name needs.
    min_snr
        The signal-to-noise ratio that a peak needs.
    start
        The time in minutes before which peaks are left out.
    stop
        The time in minutes after which peaks are left out.
    keep_background
        Whether the peaks of air, water and column bleed are kept.
    method
        The formula of the index: `linear` for a temperature programme, or `kovats` for an isothermal run.
    void
        The void time for Kováts indices, in minutes or as text such as `"95s"`.
    ladder_unit
        The unit of the ladder's times, `s` or `min`, if its file doesn't say.
    first_carbon
        The first alkane's carbon number, if the ladder doesn't show it.
    sheet
        The sample sheet, which gives each run's type, group, amount and dilution.
    internal_standard
        The internal standard's name, or its time in minutes.
    calibration
        The calibration curve: `linear`, `quadratic`, or `auto`, which bends only if the standards do.
    weights
        The standards' weights in the calibration: `none`, `1/x` or `1/x2`.
    workers
        The number of processes for the runs. By default there are as many as save time.
    scheduler
        The address or the client of a Dask scheduler, to which the runs are sent instead.
    fresh
        Whether to deconvolve again the runs that `out` has kept from an earlier call.
    progress
        A function that is called with 1 after each run.
    stage_progress
        A function like `eimix.cli.progress`, which is given each stage's name and its number of steps.
    **options
        The options of `eimix.read`.

    Returns
    -------
    Analysis
        Each run's named constituents, and for several runs their features and amounts.

    Examples
    --------
    >>> found = analyze("simulated-run:compounds=3", "simulated", unmixer="none")
    >>> len(found.constituents), round(sum(found.to_table().column("area_percent")))
    (3, 100)
    """
    sources, saved = cast("list[AnyRun]", runs), cast("SavedMethod", config)  # See `_taking_config`.
    if library is None and targets is None:
        raise InputError("give a --library, or --targets with their ions, or a --config that has either")
    check_unknowns_from(unknowns_from)
    tables = (areas,) if isinstance(areas, str | os.PathLike) else tuple(areas)
    void = parse_duration(void, "--void") if isinstance(void, str) else void
    create = eimix.registry().create
    of_a_study = sheet, internal_standard, targets, saved.calibration
    settings = Settings(
        ReadSettings(library, indices, expected, sheet, tables, area_column, options),
        DeconvolveSettings(create("deconvolver", deconvolver), min_snr, keep_background, start, stop),
        AlignSettings(ladder, method, void, ladder_unit, first_carbon),
        SearchSettings.of(scorer, second_opinion, filters, prior),
        ResolveSettings.of(unmixer),
        NameSettings(min_fit),
        MeasureSettings(len(sources) > 1 or any(each is not None for each in of_a_study), targets),
        ReviewSettings(review),
        QuantifySettings(internal_standard, calibration, weights, saved.calibration),
    )
    folder = None if out is None else Path(out)
    computer = Computer(folder and folder / ".parts", workers, scheduler, fresh, thrifty=True)
    shown = stage_progress or (lambda stage, total: nullcontext(lambda steps: None))
    analysis = run_stages(sources, settings, computer, folder, shown, progress)
    curves = analysis.study._calibration_to_save() if analysis.study else None
    analysis = replace(analysis, _method=replace(saved, calibration=curves, library=analysis._known.library))
    if out is not None:
        with shown("Writing the report", None):
            analysis.write(out, xlsx=xlsx, unknowns_from=unknowns_from)
    return analysis


def _sources(runs: AnyRun | Iterable[AnyRun]) -> list[AnyRun]:
    sources = [runs] if isinstance(runs, Run | Deconvolution | Source | str | os.PathLike) else list(runs)
    if not sources:
        raise InputError("there is no run to analyse")
    for source in sources:  # a mistyped last run must not wait for the others
        exists = isinstance(source, str | os.PathLike) and os.path.exists(source)  # noqa: PTH110 (a long spec)
        if not isinstance(source, Run | Deconvolution) and not (exists and len(sources) > 1):
            eimix.find_source(source)
    return sources
