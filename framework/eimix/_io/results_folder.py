"""Writing a folder of results: all of its files or none, and never over a file of the user's."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from eimix._base.errors import InputError
from eimix._base.files import cache_folder, expanded, in_use, naming_failures
from eimix._data.table import Table
from eimix._data.workbooks import write_workbook
from eimix._io.overwriting import refuse_loss, refuse_other_table

_DRAFTS = ".eimix-unfinished-"
_IN_USE = "in-use.lock"


class Drafts:
    """The files of a result, until they take their places together. `results_folder` gives one."""

    def __init__(self, folder: Path, xlsx: bool) -> None:
        self._folder, self._xlsx = folder, xlsx
        self.paths: dict[str, Path] = {}
        """Each draft so far, by the name that it will have."""
        self._columns: dict[str, Sequence[str]] = {}

    def path(self, name: str) -> Path:
        """Where to write the file that will be `name`, such as `report.html` or `figures/roc.svg`."""
        # What a killed run leaves behind must not pass for a result.
        return self.paths.setdefault(name, self._folder / f"partial-{len(self.paths)}{Path(name).suffix}")

    def table(self, name: str, table: Table | Iterable[Table]) -> None:
        """Write a table, whole or in pieces, as `name`.csv, and as `name`.xlsx if that was asked for."""
        with self.path(f"{name}.csv").open(
            "w", encoding="utf-8", errors="backslashreplace", newline=""
        ) as file:

            def written() -> Iterator[Table]:
                for number, piece in enumerate([table] if isinstance(table, Table) else table):
                    file.write(piece.to_csv().partition("\n")[2] if number else piece.to_csv())
                    self._columns[f"{name}.csv"] = piece.columns
                    yield piece

            pieces = written()
            if self._xlsx:
                write_workbook(((piece.columns, piece.rows) for piece in pieces), self.path(f"{name}.xlsx"))
            for _ in pieces:
                pass


@contextmanager
def results_folder(
    folder: str | os.PathLike[str],
    inputs: Iterable[object] = (),
    *,
    xlsx: bool = False,
    earlier: Iterable[str] = (),
) -> Iterator[Drafts]:
    """Collect a result's files, and put them into a folder together when the block ends well.

    They arrive in the order in which they were begun, so the report should come last. If one of them can't
    take its place, as when a spreadsheet holds the old one open, the folder stays as it was.

    Parameters
    ----------
    folder
        It is made if need be.
    inputs
        What was read, as in `refuse_overwrite`. No input is overwritten, nor a file that eimix didn't write.
    xlsx
        Whether each table is also written as a workbook.
    earlier
        The names of files known to be from an earlier result. They are replaced, or else removed.

    Yields
    ------
    Drafts
        Its `path(name)` says where to write a file, and its `table(name, table)` writes a table.
    """
    target, known = expanded(folder), set(earlier)
    if target.exists() and not target.is_dir():
        raise InputError("the output should be a folder, but this is a file", folder)
    target.mkdir(parents=True, exist_ok=True)
    with _drafts_folder(target) as temporary, ExitStack() as turn:
        drafts = Drafts(temporary, xlsx)
        try:
            with naming_failures(target):
                yield drafts
        except OSError as error:
            names = {str(draft): name for name, draft in drafts.paths.items()}
            if error.filename in names or (names and error.filename == str(target)):
                error.filename = str(target / names.get(error.filename, [*drafts.paths][-1]))
            raise
        turn.enter_context(_alone_in(target))
        leaving = [*reversed(drafts.paths), *(known - drafts.paths.keys())]
        refuse_loss([target / name for name in leaving], inputs)
        for name in leaving:
            if (target / name).is_dir():
                raise InputError("the output should be a file, but this is a folder", target / name)
            if name in drafts._columns and name not in known:
                # The name fixes how the table begins. A user's own runs.csv may well begin with `run` too.
                refuse_other_table(target / name, drafts._columns[name], leading=2)
        aside = [(target / name, temporary / f"old-{number}") for number, name in enumerate(leaving)]
        arriving = [(draft, target / name) for name, draft in drafts.paths.items()]
        _move_all([*(move for move in aside if os.path.lexists(move[0])), *arriving], temporary)


@contextmanager
def _drafts_folder(target: Path) -> Iterator[Path]:
    """A folder of this command's own. It holds a lock in it, which a killed command no longer does."""
    from filelock import FileLock

    with ExitStack() as stack:
        with _alone_in(target):
            for other in target.glob(f"{_DRAFTS}*"):
                with suppress(OSError, NotImplementedError):  # It is in use, or that can't be told.
                    with FileLock(other / _IN_USE, timeout=0):
                        pass
                    shutil.rmtree(other, ignore_errors=True)
            with naming_failures(target):
                folder = Path(tempfile.mkdtemp(dir=target, prefix=_DRAFTS))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            with suppress(OSError, NotImplementedError):  # Some network drives have no locks.
                stack.enter_context(FileLock(folder / _IN_USE))
        yield folder


@contextmanager
def _alone_in(target: Path) -> Iterator[None]:
    """Commands take turns at changing a folder. The lock is kept out of the results."""
    from filelock import FileLock

    name = hashlib.sha256(os.fsencode(target.resolve())).hexdigest()[:2]  # Folders may share a lock.
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # A result must not fail for want of a cache.
            stack.enter_context(FileLock(cache_folder() / "locks" / f"{name}.lock"))
        yield


def _move_all(moves: Iterable[tuple[Path, Path]], temporary: Path) -> None:
    """After a failure the moves are undone from the last, so the old report returns last."""
    done = []
    try:
        for origin, destination in moves:
            destination.parent.mkdir(exist_ok=True)
            origin.replace(destination)
            done.append((origin, destination))
    except BaseException as error:
        for before, after in reversed(done):
            after.replace(before)
        if isinstance(error, PermissionError):
            raise in_use(destination if origin.parent == temporary else origin) from None
        raise
