"""The one place that decides whether an input is a raw run, spectra or a table."""

import os
from typing import Any, Literal

import eimix
from eimix import InputError, text
from eimix_plugins.runs import Run, RunSource

_WEAK_CLAIM = 0.6  # Readers claim any two columns of numbers this much.


def input_kind(source: Any) -> Literal["run", "spectra", "table"]:
    """What can't be read at all counts as whatever will then give the best error."""
    if not isinstance(source, str | os.PathLike | eimix.Source):
        return "run" if isinstance(source, Run) else "spectra"
    is_file = not isinstance(source, eimix.Source) and os.path.isfile(source)  # noqa: PTH113 (a spec may be overlong)
    try:
        reader = eimix.find_source(source)
    except InputError:
        return "table" if is_file else "spectra"
    if isinstance(reader, RunSource):
        return "run"
    if not is_file:
        return "spectra"
    # A table that also holds spectra is wanted for its other columns.
    if not isinstance(reader, eimix.FileSource) or {".csv", ".xlsx"} & set(reader.suffixes):
        return "table"
    return "spectra" if reader.recognises(reader.path, text.head(reader.path)) > _WEAK_CLAIM else "table"
