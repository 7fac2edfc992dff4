"""What follows a finished kernel may fail. That gives a warning, and never costs the kernel."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from memkern.errors import MemkernError, Notice

LOSSES = {
    "band_failed": "The error band failed, so the kernel has no band and no intervals",
    "pysr_failed": "PySR failed, so only the other formulas were tried",
    "formula_failed": "The formula search failed, so there is no formula",
    "holdout_failed": "The held-out check failed",
    "page_failed": "The page could not be drawn, so report.html is only a notice",
    "print_failed": "The fit could not be printed, so see its summary.json",
}
_INTERRUPTED = Notice(
    "interrupted",
    "The fit was interrupted once its kernel was found. What it had yet to add, such as the band, "
    "the formula or the held-out check, is missing.",
)


def setback(code: str, error: Exception) -> Notice:
    logging.getLogger(__name__).info(LOSSES[code], exc_info=error)
    kind = "" if isinstance(error, MemkernError) else f"{type(error).__name__}: "
    cause = " ".join(f"{kind}{error}".split()).rstrip(".:")
    return Notice(code, f"{LOSSES[code]}. The kernel is not affected. The cause: {cause}.")


@dataclass
class Setbacks:
    """Collects them for one fit. After Ctrl-C, the caller skips the steps that remain."""

    notices: list[Notice] = field(default_factory=list)

    @property
    def interrupted(self) -> bool:
        return _INTERRUPTED in self.notices

    @contextmanager
    def surviving(self, code: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.notices.append(_INTERRUPTED)
        except Exception as error:
            self.notices.append(setback(code, error))
