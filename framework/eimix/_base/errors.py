"""The errors and warnings that eimix shows to its users."""

import difflib
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache


class EimixError(Exception):
    """A fault that the user can mend. The CLI prints its message and exits with code 2."""


class InputError(EimixError, ValueError):
    """Bad input. The message names the file, the place and the cause.

    Parameters
    ----------
    cause
        What is wrong, in words that tell the user what to mend.
    path
        The file in which it is wrong.
    line
        The line of that file, counted from 1.
    record
        The name of the record that the line belongs to.

    Examples
    --------
    >>> str(InputError("intensity is NaN", path="oil.msp", line=7, record="Limonene"))
    "oil.msp, line 7, record 'Limonene': intensity is NaN"
    """

    def __init__(
        self,
        cause: str,
        path: str | os.PathLike[str] | None = None,
        line: int | None = None,
        record: str | None = None,
    ) -> None:
        super().__init__(cause, path, line, record)
        self.cause, self.path, self.line, self.record = cause, path, line, record

    def __str__(self) -> str:
        place = [
            os.fspath(self.path) if self.path else "",
            f"line {self.line}" if self.line else "",
            f"record '{self.record}'" if self.record else "",
        ]
        where = ", ".join(filter(None, place))
        return f"{where}: {self.cause}" if where else self.cause


class PluginError(EimixError):
    """A plugin that can't be loaded, or that breaks its contract."""


class EimixWarning(UserWarning):
    """Something that was left out, guessed, or looks wrong."""


def warn(message: str) -> None:
    """Tell the user something: a Python warning in a notebook, a line on standard error in the CLI.

    Parameters
    ----------
    message
        What was left out, guessed, or looks wrong. It is given as an `EimixWarning`.
    """
    warnings.warn(message, EimixWarning, stacklevel=2)


@contextmanager
def collected_warnings(*, repeat: bool = False) -> Iterator[list[str]]:
    """Collect the warnings of a block of code, instead of showing them.

    Parameters
    ----------
    repeat
        If true, each warning is also given once, even after an error, and only eimix's own are listed.

    Yields
    ------
    list[str]
        A list that holds each different message once the block has ended.
    """
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EimixWarning)
            yield messages
    finally:
        for message, each in {str(each.message): each for each in caught}.items():
            if repeat:
                warnings.warn_explicit(message, each.category, each.filename, each.lineno)
            if not repeat or issubclass(each.category, EimixWarning):
                messages.append(message)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid word, or all of them when none is near.

    Parameters
    ----------
    word
        What the user wrote.
    choices
        The words that would have been valid.

    Returns
    -------
    str
        A whole sentence, to put at the end of an error's message.

    Examples
    --------
    >>> suggest("cosin", ["cosine", "octal"])
    "Did you mean 'cosine'?"
    >>> suggest("nonpolar", ["polar", "semi-standard-non-polar", "standard-non-polar"])
    "Did you mean 'semi-standard-non-polar' or 'standard-non-polar'?"
    """
    valid = sorted(choices)
    folded = {choice.lower(): choice for choice in valid}

    def near(cutoff: float) -> list[str]:
        return [folded[each] for each in difflib.get_close_matches(word.lower(), folded, 1, cutoff)]

    longer = [choice for choice in valid if len(word) > 3 and letters(word) in letters(choice)]
    # A few choices are better listed than guessed among.
    if meant := near(0.85) or (len(longer) == 2 and longer) or near(0.6 if len(valid) < 10 else 0.5):
        return "Did you mean '" + "' or '".join(meant) + "'?"
    return f"Choose from: {', '.join(valid)}." if valid else "There are none to choose from."


@lru_cache(maxsize=4096)  # Every record has the same few fields.
def letters(text: str) -> str:
    """What is left of a word without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, text)).casefold()


def require_choice(option: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{option} can't be '{value}'. {suggest(str(value), choices)}")


def name_some(names: Iterable[str], most: int = 5) -> str:
    """A list of names short enough for a message.

    Parameters
    ----------
    names
        The names to list.
    most
        How many of them are spelt out.

    Returns
    -------
    str
        The first names in quotes, and the number of the others.

    Examples
    --------
    >>> name_some("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    quoted = [f"'{name}'" for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
