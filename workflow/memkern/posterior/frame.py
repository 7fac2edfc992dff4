"""Where a kernel of signed lags lies, and which way it points. The priors fade from there."""

from dataclasses import dataclass

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.posterior.splines import Splines

_BODY = 0.3  # of the peak; lower parts are left out, since they are where noise rings


@dataclass(frozen=True)
class Frame:
    """The columns of `turn` are the kernel's own axes. Lags without a sign stay as they are."""

    centre: np.ndarray
    turn: np.ndarray

    @classmethod
    def of(cls, splines: Splines, kernel: ParametricKernel) -> "Frame":
        """The centroid and the principal axes of the kernel's body."""
        count, signed = len(splines.axes), splines.signed
        centre, turn = np.zeros(count), np.eye(count)
        sizes = np.abs(splines.at_centres(kernel) - kernel.plateau) if signed.any() else centre
        if 0 < sizes.max() < np.inf:
            masses = (sizes - _BODY * sizes.max()).clip(0) * splines.volumes
            lags = splines.centres[:, signed]
            centre[signed] = np.average(lags, axis=0, weights=masses)
            spread = (lags - centre[signed]).T * masses @ (lags - centre[signed])
            turn[np.ix_(signed, signed)] = np.linalg.eigh(spread)[1] if len(spread) > 1 else 1
        return cls(centre, turn)

    def offsets(self, lags: np.ndarray) -> np.ndarray:
        """(n, axes): from the centre, along the kernel's own axes."""
        return (lags.reshape(len(lags), -1) - self.centre) @ self.turn


def compressed(offsets: np.ndarray, knees: np.ndarray) -> np.ndarray:
    """Straight below the knees and logarithmic above, on either side of zero."""
    return np.sign(offsets) * np.log1p(np.abs(offsets) / knees)
