"""One attempt to download a small file, which gives up soon when nothing arrives."""

import queue
import threading

PATIENCE = 5.0
"""Seconds to wait for the first piece of a file, and for each later one."""


class DownloadError(Exception):
    """A download failed. The message is the cause, as a phrase."""


class _Sink:
    """A file-like object that passes what is written to the waiting thread."""

    def __init__(self, limit: int) -> None:
        self.pieces: queue.SimpleQueue[bytes | Exception | None] = queue.SimpleQueue()
        self.room = limit

    def write(self, piece: bytes) -> None:
        self.room -= len(piece)
        if self.room < 0:
            raise DownloadError("the server sent more than the file's known size")
        self.pieces.put(piece)

    def flush(self) -> None:
        """Nothing is buffered."""


def download(address: str, *, limit: int) -> bytes:
    """The content at ``address``, of at most ``limit`` bytes."""
    import pooch

    # The sockets' own time-outs only end an abandoned thread, so they are the longer ones.
    downloader = pooch.HTTPDownloader(timeout=2 * PATIENCE)
    sink = _Sink(limit)

    def transfer() -> None:
        try:
            downloader(address, sink, None)
        except Exception as error:
            sink.pieces.put(error)
        else:
            sink.pieces.put(None)

    # Socket time-outs don't cover the name look-up, and start again for each of a host's IP addresses.
    # Behind a firewall that drops packets they add up to a minute, so the clock is kept from outside.
    threading.Thread(target=transfer, name="inla-lite download", daemon=True).start()
    content = bytearray()
    try:
        while (piece := sink.pieces.get(timeout=PATIENCE)) is not None:
            if isinstance(piece, Exception):
                raise DownloadError(_cause(piece)) from piece
            content += piece
    except queue.Empty:
        raise DownloadError(f"nothing arrived for {PATIENCE:g} seconds") from None
    return bytes(content)


def _cause(error: BaseException) -> str:
    """The root of a failure: the HTTP libraries wrap it in several lines about connection pools."""
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code} {response.reason}"
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    return str(error) or type(error).__name__
