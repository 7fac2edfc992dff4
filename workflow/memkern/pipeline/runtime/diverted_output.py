"""Take over what this process and its children print, line by line."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MARK = "\0memkern "
CATCH_UP, END = "catch up\n", "end of output\n"


@contextmanager
def diverted_output(receive: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """Another thread gives `receive` each line. Yields a function that waits for it to catch up."""
    outlet, inlet = os.pipe()
    caught_up, turn = threading.Event(), threading.Lock()
    ended = threading.Event()

    def relay() -> None:
        try:
            with os.fdopen(outlet, errors="replace") as lines:
                # A job that outlives the run holds the pipe open, so its end cannot be waited for.
                request = ""
                while request != END:
                    text, marked, request = lines.readline().partition(MARK)
                    if text:
                        receive(text.rstrip("\n"))
                    if marked:
                        caught_up.set()
        finally:
            ended.set()
            caught_up.set()

    def send(request: str) -> None:
        with turn:
            caught_up.clear()
            if not ended.is_set():
                os.write(inlet, f"{MARK}{request}".encode())
                (ended if request == END else caught_up).wait()

    threading.Thread(target=relay, daemon=True).start()
    originals = {stream: os.dup(stream.fileno()) for stream in (sys.stdout, sys.stderr)}
    for stream in originals:
        stream.flush()
        stream.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        os.dup2(inlet, stream.fileno())
    try:
        yield lambda: send(CATCH_UP)
    finally:
        for stream, original in originals.items():
            stream.flush()
            os.dup2(original, stream.fileno())
            os.close(original)
        send(END)
        os.close(inlet)
