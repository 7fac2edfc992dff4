"""The odds between a plateau and a decay that is far slower than the record."""

import numpy as np

from memkern.inference.parameters import Axis

_SLOW = 0.1  # the share of itself that such a decay loses over the record, at most


def drift_penalty(rate: float, axis: Axis) -> float:
    """In −2 log likelihood, for the slowest rate of a kernel that could have a plateau instead.

    A plateau is as likely as all rates together, which are spread evenly in log over the decades
    of the record. The slighter a drift, the more closely its rate had to be chosen to mimic one.
    Mistaking a plateau for a decay is also the costly error: it enters the integral.
    """
    loss = rate * axis.largest
    if not 0 < loss < _SLOW:
        return 0.0
    spread = np.log(max(axis.largest / axis.smallest, np.e))
    return float(2 * np.log(spread * _SLOW / loss))
