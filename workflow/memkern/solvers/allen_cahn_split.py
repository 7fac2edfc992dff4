"""Allen-Cahn by splitting, with the exact flow of u′ = u − u³, so that any step is stable."""

from math import exp, expm1, prod

import numpy as np

from memkern.solvers.simulation import Resolution
from memkern.solvers.stepping.reaction import FlowSlopes, Reaction
from memkern.solvers.stepping.splitting import Splitting

_LONGEST = 100.0  # by then u is ±1, and e^2h would overflow


class SplitAllenCahn(Splitting):
    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        return resolution.total_steps * (3e-4 + prod(resolution.cells) * (3e-8 + 1e-8 * batch))

    def reaction(self, numbers: np.ndarray) -> Reaction:
        return _Bistable()


class _Bistable(Reaction):
    """After a time h, u has become u·e^h/√(1 + u²(e^2h − 1))."""

    def flow(self, u: np.ndarray, time: float, span: float) -> np.ndarray:
        span = min(span, _LONGEST)
        return exp(span) * u / np.sqrt(1 + expm1(2 * span) * u * u)

    def linearised(self, u: np.ndarray, time: float, span: float) -> tuple[np.ndarray, FlowSlopes]:
        span = min(span, _LONGEST)
        square = 1 + expm1(2 * span) * u * u
        growth = exp(span) / np.sqrt(square)
        return u * growth, FlowSlopes((growth / square).astype(np.float32))
