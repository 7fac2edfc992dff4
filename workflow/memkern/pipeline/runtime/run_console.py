"""The terminal during a quiet run: one live bar, or a few plain lines in a file."""

import os
import threading
import time
from contextlib import suppress
from typing import TextIO

from tqdm import tqdm

CLEAR_LINE = "\r\033[K"
# No time left is shown: jobs take from a fraction of a second to minutes, so a count cannot tell.
BAR = "{percentage:3.0f}%|{bar:20}| {n}/{total} jobs, {elapsed}  {desc}"
PLAIN_LINES = 10  # in a whole run, at most
PLAIN_SECONDS = 10  # between two of them, at least


class Console:
    """Any thread may call it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        plain = os.environ.get("TERM") == "dumb" or os.environ.get("CI")
        self._live = stream.isatty() and not plain
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._started = self._last_plain_time = time.monotonic()
        self._done = self._total = self._last_plain_done = 0
        self._activity = "planning"

    @property
    def elapsed(self) -> str:
        return tqdm.format_interval(time.monotonic() - self._started)

    def start(self) -> None:
        if self._live:
            threading.Thread(target=self._tick, daemon=True).start()

    def say(self, text: str) -> None:
        with self._lock:
            self._write(f"{CLEAR_LINE if self._live else ''}{text}\n")
            self._draw()

    def show_progress(self, done: int, total: int, activity: str) -> None:
        with self._lock:
            self._done, self._total, self._activity = done, total, activity
            far_enough = (done - self._last_plain_done) * PLAIN_LINES >= total > done
            late_enough = time.monotonic() - self._last_plain_time >= PLAIN_SECONDS
            if far_enough and late_enough and not self._live:
                self._last_plain_done, self._last_plain_time = done, time.monotonic()
                self.say(f"{done} of {total} jobs done after {self.elapsed}")

    def close(self) -> None:
        """Take the bar away."""
        with self._lock:
            self._closed.set()
            if self._live:
                self._write(CLEAR_LINE)

    def _tick(self) -> None:
        while not self._closed.wait(0.25):
            self._draw()

    def _draw(self) -> None:
        with self._lock, suppress(OSError):
            if self._live and not self._closed.is_set():
                columns = os.get_terminal_size(self._stream.fileno()).columns or 80
                # A line that wraps could not be cleared.
                self._write(CLEAR_LINE + self._bar()[: columns - 1])

    def _bar(self) -> str:
        if not self._total:
            return f"{self.elapsed}  {self._activity}"
        seconds = time.monotonic() - self._started
        return tqdm.format_meter(
            self._done, self._total, seconds, prefix=self._activity, ascii=" #", bar_format=BAR
        )

    def _write(self, text: str) -> None:
        with suppress(OSError):  # the run goes on when its reader has gone
            self._stream.write(text)
            self._stream.flush()
