"""`eimix ri`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eimix
from eimix import cli
from eimix.output import atomic_path, refuse_loss
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER

if TYPE_CHECKING:
    from eimix_plugins.indices import IndexedPeaks, LadderCheck

_SPECTRUM_SUFFIXES = {".msp", ".mgf", ".json", ".gz"}
_PLOT_SUFFIXES = (".svg", ".png", ".pdf")
_PPM_PER_UNIT = {"%": 10_000, "mg/g": 1000}
_LOOKUP_COLUMNS = ("library_name", "library_ri", "delta_ri", "library_source", "candidates")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Retention Index")(ri)


def _option(metavar: str, text: str, *names: str, **bounds: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **bounds)


def ri(
    ladder: Annotated[
        str,
        _option(
            "LADDER",
            "Read the n-alkanes from this table, file of spectra with times, or raw run.",
            "--ladder",
        ),
    ],
    peaks: Annotated[
        str | None,
        typer.Argument(
            help="Compute indices for this peak table, or these spectra with times. Without it, only the "
            "ladder is checked."
        ),
    ] = None,
    method: Annotated[
        str | None,
        _option(
            "linear|kovats",
            "Compute indices by this formula. The default is linear, or kovats if --void is given.",
        ),
    ] = None,
    void: Annotated[str | None, _option("TIME", "Use this void time for Kováts indices, as in 95s.")] = None,
    extrapolate: Annotated[
        bool,
        typer.Option("--extrapolate", help="Give indices outside the ladder too, marked as extrapolated."),
    ] = False,
    ladder_unit: Annotated[
        str | None, _option("s|min", "Take the ladder's times to be in this unit, if its file doesn't say.")
    ] = None,
    first_carbon: Annotated[
        int | None, _option("N", "Give the first alkane this carbon number, if the ladder names none.", min=1)
    ] = None,
    previous: Annotated[str | None, _option("LADDER", "Compare the ladder with this earlier one.")] = None,
    plot: Annotated[Path | None, _option("FILE", "Plot the ladder to this .svg, .png or .pdf file.")] = None,
    library: Annotated[
        str | None,
        _option("LIB", "Look the indices up in this table, file of spectra, or dataset such as costa-ri."),
    ] = None,
    tolerance: Annotated[
        float,
        _option("UNITS", "List the compounds whose index differs from the peak's by at most this.", min=0),
    ] = 5.0,
    end_tolerance: Annotated[
        float | None,
        _option("UNITS", "Use this wider tolerance for indices below 850 and above 1900.", min=0),
    ] = None,
    matches: Annotated[
        Path | None, _option("CSV", "Write the matches to this file, with a row for each compound.")
    ] = None,
    oil_yield: Annotated[
        str | None,
        _option(
            "AMOUNT",
            "Give each peak in ppm of the dry matter, from this yield of oil, such as 5ppm or 0.3%.",
            "--yield",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        _option("FILE", "Write the table to this file. Spectra can also be written as .msp, .mgf or .json."),
    ] = None,
    time_column: Annotated[
        str | None, _option("TITLE", "Take the retention times from this column of the peak table.")
    ] = None,
    deconvolver: cli.DeconvolverOption = DEFAULT_DECONVOLVER,
    mass_axis: cli.MassAxisOption = "auto",
    area_column: Annotated[
        str | None, _option("TITLE", "Take the areas from this column of the peak table.")
    ] = None,
    sample_column: Annotated[
        str | None,
        _option(
            "TITLE",
            "Take the samples' names from this column, or from none. Each sample has its own total area.",
        ),
    ] = None,
    areas: Annotated[
        str | None,
        _option(
            "TABLE",
            "Take the spectra's areas from this table, which lists them by feature id as MZmine does.",
        ),
    ] = None,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
    skip_broken: cli.SkipBrokenOption = False,
) -> None:
    """Turn retention times into indices with an alkane ladder, check the ladder, and look the indices up."""
    from eimix_plugins._fields.time_units import parse_duration
    from eimix_plugins.indices import index_peaks, read_ladder

    refuse_loss([out, plot, matches], [peaks, ladder, previous, library, areas])
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise eimix.InputError(f"the plot's name should end in {', '.join(_PLOT_SUFFIXES)}", plot)
    if matches and not (library and peaks):
        raise eimix.InputError("--matches needs peaks and --library")
    eimix.registry().create("deconvolver", deconvolver)  # A typo is an error even where no run needs it.
    void_minutes = None if void is None else parse_duration(void, "--void")
    if peaks is None:
        now, before = (
            read_ladder(
                each,
                ladder_unit,
                first_carbon,
                encoding=encoding,
                deconvolver=deconvolver,
                mass_axis=mass_axis,
            )
            if each
            else None
            for each in (ladder, previous)
        )
        assert now is not None
        check = now.check(before, void_minutes)
        for warning in check.warnings:
            eimix.warn(warning)
        cli.emit(check.table, out)
    else:
        found = index_peaks(
            peaks,
            ladder,
            method=method and method.lower().replace("á", "a"),  # type: ignore[arg-type]
            void=void_minutes,
            extrapolate=extrapolate,
            library=library,
            tolerance=tolerance,
            end_tolerance=end_tolerance,
            oil_yield=None if oil_yield is None else _parse_yield(oil_yield),
            previous=previous,
            ladder_unit=ladder_unit,
            first_carbon=first_carbon,
            time_column=time_column,
            area_column=area_column,
            sample_column=sample_column,
            areas=areas,
            deconvolver=deconvolver,
            mass_axis=mass_axis,
            **cli.read_options(skip_broken, time_unit, ri_class, encoding),
        )
        check = found.check
        _emit(found, out, matches, looked_up=library is not None)
    cli.tell(check.summary)
    if plot:
        _save_plot(check, plot)


def _parse_yield(amount: str) -> float:
    """An oil yield in ppm (µg per g) of dry matter.

    >>> _parse_yield("5"), _parse_yield("0.25%"), _parse_yield("2 mg/g")
    (5.0, 2500.0, 2000.0)
    """
    found = re.fullmatch(r"(.*?)\s*(ppm|[µμu]g/g|mg/kg|mg/g|%|)", amount.strip())
    if not found or not eimix.text.is_number(found[1]):
        raise eimix.InputError(f"--yield should read like 5ppm, 2mg/g or 0.3%, not '{amount}'")
    return eimix.text.number(found[1]) * _PPM_PER_UNIT.get(found[2], 1)


def _emit(found: "IndexedPeaks", out: Path | None, matches: Path | None, looked_up: bool) -> None:
    if out and out.suffix.lower() in _SPECTRUM_SUFFIXES:
        if not found.spectra:
            raise eimix.InputError("a peak table holds no spectra, so the output must be CSV", out)
        cli.tell(f"Wrote {eimix.write(found.spectra, out):,} spectra to {out}")
    else:
        cli.emit(
            found.table, out, shown=[name for name in found.table.columns if name not in _LOOKUP_COLUMNS]
        )
    if matches:
        cli.emit(found.matches, matches)
    elif looked_up and not out:
        print()
        if len(found.matches):
            title = "Library compounds in each peak's window (--matches FILE writes every citation)"
            cli.print_table(found.matches_by_compound, title)
        else:
            print("No library compound is in any peak's window.")


def _save_plot(check: "LadderCheck", path: Path) -> None:
    with atomic_path(path) as draft:
        check.plot().savefig(draft, format=path.suffix.lower()[1:], dpi=150)
    cli.tell(f"Wrote {path}")
