"""One seed of a problem: simulated, fitted as `memkern fit` would, and scored."""

import logging
import time
from typing import Any

import psutil

from memkern.fitting.fit import fit_data
from memkern.fitting.stored import Fit
from memkern.gallery.problems import GalleryProblem
from memkern.gallery.scoring import score

logger = logging.getLogger(__name__)


def attempt(
    problem: GalleryProblem, seed: int, **options: Any
) -> tuple[dict[str, Any], Fit | None]:
    """The scores, and the fit unless it raised. `options` are further ones of `memkern.fit`."""
    data, start = problem.data(seed), time.process_time()
    outcome: Fit | Exception
    try:
        outcome = fit_data(data, **problem.options | options)
    except (MemoryError, OSError):  # faults of the machine, which a retry may not meet
        raise
    except Exception as error:  # a fit that raises is a result, which the table counts
        logger.exception("The fit of %s raised, with seed %d.", problem.name, seed)
        outcome = error
    cost = {"cpu_seconds": time.process_time() - start, "peak_megabytes": _peak_megabytes()}
    row = {"problem": problem.name, "seed": seed} | score(problem, outcome) | cost
    return row, outcome if isinstance(outcome, Fit) else None


def _peak_megabytes() -> float:
    """The most that this process has held so far, its libraries included."""
    if psutil.WINDOWS:
        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (20 if psutil.MACOS else 10)
