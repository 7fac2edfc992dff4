"""A fit whose failure is a result, which the tables count."""

import logging
import time
from collections.abc import Mapping
from typing import Any

from memkern.fitting.fit import fit_data
from memkern.fitting.stored import Fit

logger = logging.getLogger(__name__)


def attempted(data: Any, options: Mapping[str, Any], label: object) -> Fit | Exception:
    return timed_attempt(data, options, label)[0]


def timed_attempt(
    data: Any, options: Mapping[str, Any], label: object
) -> tuple[Fit | Exception, float]:
    """With its processor seconds."""
    start = time.process_time()
    outcome: Fit | Exception
    try:
        outcome = fit_data(data, **options)
    except (MemoryError, OSError):  # faults of the machine, which a retry may not meet
        raise
    except Exception as error:
        logger.exception("The fit of %s raised.", label)
        outcome = error
    seconds = time.process_time() - start
    logger.info("%s took %.1f processor seconds.", label, seconds)
    return outcome, seconds
