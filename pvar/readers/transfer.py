"""One download, bounded in time and size."""

import time
from pathlib import Path
from typing import Any, BinaryIO

from pvar.core import limits


class NotThere(OSError):
    """A server has answered, but not with what was asked for. Another address may have it."""


def download(url: str, path: Path, timeout: float) -> bool:
    """Write the answer to a file, and return whether a break in it would have been noticed."""
    import pooch

    responses: list[Any] = []
    hooks = {"response": lambda response, **_: responses.append(response)}
    try:
        with path.open("wb") as file:
            downloader = pooch.HTTPDownloader(timeout=timeout, hooks=hooks)
            downloader(url, _BoundedWriter(file, timeout), None)
    except OSError as error:
        if responses and responses[-1].status_code in (403, 404, 410):
            raise NotThere(error) from error
        raise
    finally:
        for response in responses:
            response.close()
    # urllib3 notices a break only where the server says how much it sends.
    return any(name in responses[-1].headers for name in ("Content-Length", "Transfer-Encoding"))


class _BoundedWriter:
    """A file that refuses a download that is too long or too slow."""

    def __init__(self, file: BinaryIO, timeout: float) -> None:
        self._file, self._deadline = file, time.monotonic() + timeout
        self.flush = file.flush

    def write(self, chunk: bytes) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError("it timed out; a larger timeout allows for a slow connection")
        if self._file.tell() + len(chunk) > limits.LARGEST_FILE_BYTES:
            raise ValueError("the answer is far too large")
        self._file.write(chunk)
