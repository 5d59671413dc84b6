"""Downloading one file, so that an unfinished transfer is never taken for the whole."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import eimix
from eimix.output import atomic_path

_RETRIES, _RETRIES_OF_A_BREAK = 4, 2
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_FIRST_PAUSE_S = 1.0  # Each further one is twice as long.
_LONGEST_PAUSE_S = 120
_PATIENCE_S = 60
_CHUNK_BYTES = 1 << 16


def download(url: str, target: Path) -> None:
    """Save `url` as `target`. After a busy server or a break it pauses and starts again, a few times."""
    import requests
    from urllib3.exceptions import InvalidHeader, MaxRetryError, ProtocolError
    from urllib3.util import Retry

    # Mounted on a session, these retries would end with the headers, and miss a transfer that breaks off.
    retries = Retry(
        _RETRIES, read=_RETRIES_OF_A_BREAK, status_forcelist=_PASSING_STATUSES, backoff_factor=_FIRST_PAUSE_S
    )
    breaks = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)
    while True:
        try:
            return _transfer(url, target)
        except requests.RequestException as error:
            cause = _first_cause(error)
            answer: Any = getattr(error.response, "raw", None)
            is_break = isinstance(error, breaks) and not isinstance(error, requests.exceptions.SSLError)
        if not (is_break or (answer is not None and retries.is_retry("GET", answer.status))):
            raise _failure(cause, url)
        try:
            retries = retries.increment("GET", url, answer, ProtocolError(cause) if is_break else None)
        except MaxRetryError:
            raise _failure(cause, url) from None
        pause = max(retries.get_backoff_time(), _FIRST_PAUSE_S)  # urllib3 makes its first retry at once.
        with suppress(InvalidHeader):
            pause = max(pause, (answer is not None and retries.get_retry_after(answer)) or 0)
        if pause > _LONGEST_PAUSE_S:
            raise _failure(f"{cause}; the server asks for a pause of {pause / 60:.0f} minutes", url)
        eimix.warn(
            f"attempt {len(retries.history)} to download {url} failed ({cause}); waiting {pause:.0f} s"
        )
        time.sleep(pause)


def _failure(cause: str, url: str) -> eimix.InputError:
    return eimix.InputError(
        f"the download failed ({cause}), and nothing was kept. "
        "Try again, or get the archive another way and pass it with --from",
        url,
    )


def _transfer(url: str, target: Path) -> None:
    import requests

    from eimix.cli import progress

    with requests.get(url, stream=True, timeout=_PATIENCE_S) as response:
        response.raise_for_status()
        size = response.headers.get("Content-Length", "")
        with (
            atomic_path(target) as draft,
            draft.open("wb") as file,
            progress("Downloading", int(size) if size.isdecimal() else None) as advance,
        ):
            for chunk in response.iter_content(_CHUNK_BYTES):
                advance(file.write(chunk))


def _first_cause(error: BaseException) -> str:
    while (earlier := error.__cause__ or error.__context__) is not None and not isinstance(
        earlier, ValueError
    ):
        error = earlier
    return str(error).partition(" for url")[0]
