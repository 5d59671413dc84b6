"""The `eimix` command: gathers the commands, and turns errors into one message and exit code 2."""

import atexit
import copy
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import eimix
from eimix._base.errors import EimixError, EimixWarning, InputError, warn
from eimix._base.files import forced, wildcard_matches
from eimix._registry.discovery import modules_of
from eimix._registry.registry import load_plugin_file, loader
from eimix.cli import tell

_OBJECTS_A_COLLECTION = 50_000
_JOBS = ("Identification", "Retention Index", "Product Ion", "File and Library", "Method Comparison")
"""The first headings, in order. A command names one of these, or a new one, in its `rich_help_panel`."""
_OTHER_JOBS = "Other"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and give its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _warnings_as_lines(), _few_collections():
            rest = _load_plugin_files(sys.argv[1:] if arguments is None else arguments)
            root = _command_line()
            _warn_of_unused_libraries(root, rest)
            root(rest, prog_name="eimix")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except (EimixError, OSError) as error:
        if os.environ.get("EIMIX_TRACEBACK"):
            raise
        named = isinstance(error, OSError) and error.filename
        tell(f"error: {error.filename}: {error.strerror}" if named else f"error: {error}")  # type: ignore[union-attr]
        return 2
    return 0


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=CommandsByJob,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_common_options)
    for module in modules_of("eimix._cli.commands"):
        module.register(app)
    loader().add_commands(app)
    return app


def _command_line() -> Any:
    """Gives every command the common options, and expands wildcards, which Windows leaves to the program."""
    root: Any = typer.main.get_command(build_app())
    # `--plugin` is only listed, since `_load_plugin_files` has taken it by then.
    common = [copy.copy(each) for each in root.params if each.name in ("plugin", "force")]
    for option in common:
        option.expose_value = False
    commands = list(root.commands.values())
    for command in commands:
        command.short_help = summary_of(command)
        for parameter in command.params:
            if parameter.nargs == -1 and parameter.callback is None:
                parameter.callback = lambda context, parameter, words: _expanded(words or ())
        taken = {flag for parameter in command.params for flag in parameter.opts}
        command.params += [option for option in common if taken.isdisjoint(option.opts)]
        commands.extend(getattr(command, "commands", {}).values())
    return root


def _warn_of_unused_libraries(root: Any, words: Sequence[str]) -> None:
    command = next((root.commands[word] for word in words if word in root.commands), root)
    takes_several = any("--library" in each.opts and each.multiple for each in command.params)
    if not takes_several and sum(word.partition("=")[0] == "--library" for word in words) > 1:
        warn("only the last --library counts. To search several files, put them in one folder")


def _expanded(words: Sequence[Any]) -> tuple[Any, ...]:
    """A word that is no wildcard, or that matches nothing, stays as it is."""
    return tuple(each for word in words for each in wildcard_matches(str(word)) or [word])


def _force(context: typer.Context, asked: bool) -> None:
    if asked:
        context.with_resource(forced())


def _show_version(asked: bool) -> None:
    if asked:
        print(f"eimix {eimix.__version__}")
        raise typer.Exit


def _common_options(
    plugin: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Load the plugins of this Python file. You may repeat it."),
    ] = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            callback=_force,
            help="Let an output replace a file that is write-protected, or that eimix didn't write.",
        ),
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Identify compounds from EI mass spectra, pure or mixed, and measure how well each method does it."""


def _load_plugin_files(arguments: Sequence[str]) -> list[str]:
    """Take out `--plugin FILE` first, since a file may add the very command that is asked for."""
    rest = []
    remaining = iter(arguments)
    for argument in remaining:
        option, _, value = argument.partition("=")
        if argument == "--":
            rest += [argument, *remaining]
        elif option != "--plugin":
            rest.append(argument)
        elif file := value or next(remaining, ""):
            load_plugin_file(file)
        else:
            raise InputError("--plugin needs a Python file")
    return rest


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    told: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in told:
            told.add(str(message))
            tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", EimixWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _few_collections() -> Iterator[None]:
    """Imports make many lasting objects. Looking for garbage among them takes a fifth of a short command."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)  # Nor need they be searched once more as the process ends.
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class CommandsByJob(TyperGroup):
    """Typer shows `rich_help_panel` only through rich, which is slow to import and draws boxes."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shown = {name: command for name, command in self.commands.items() if not command.hidden}
        width = max(map(len, shown), default=0)
        rows: dict[str, list[tuple[str, str]]] = {job: [] for job in _JOBS}
        for name, command in shown.items():
            job = getattr(command, "rich_help_panel", None)
            row = (name.ljust(width), summary_of(command))
            rows.setdefault(job if isinstance(job, str) else _OTHER_JOBS, []).append(row)
        for job in filter(rows.get, rows):
            with formatter.section(f"{job} Commands"):
                formatter.write_dl(rows[job])


def summary_of(command: Any) -> str:
    """The first paragraph of a command's help, which click would cut to one line."""
    return command.short_help or " ".join((command.help or "").split("\n\n")[0].split())
