"""The lags that are fitted: single frames at first, then smooth means of ever more of them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from memkern.trajectories.spectra import STEPS, Spectra

_SPACING = 0.05  # of the lag: a wave is followed for 20 radians
_MOST_RADIANS = 200.0  # of a lasting oscillation, which are followed at one row for each
_BAND = 0.3  # the relative width of the frequencies that belong to that oscillation
_FADED = 0.05  # of its first amplitude
_USED = 0.85  # of the lags. The solver needs its drive a little further than its results.


@dataclass(frozen=True)
class LagMeans:
    """`matrix` (rows, frames) has the weights of each mean, and `centres` their lags in frames.

    The motion oscillates at `frequency`, in radians for each frame, for `ringing` frames.
    """

    centres: np.ndarray
    matrix: sparse.csr_array
    frequency: float
    ringing: float

    @classmethod
    def of(cls, spectra: Spectra) -> "LagMeans":
        frequency, ringing = _oscillation(spectra.density[STEPS].real)
        last = min(int(_USED * spectra.overlaps.shape[1]), spectra.overlaps.shape[1] - 3)
        rows, centre = [], 1
        while True:
            even = 1 / frequency if centre < ringing else np.inf
            spacing = max(int(min(_SPACING * centre, even)), 1)
            if centre + (reach := 2 * spacing * (spacing > 1)) > last:
                break
            # A Gaussian lets no fast wave through, which the solver would not follow so far.
            offsets = np.arange(-reach, reach + 1)
            weights = np.exp(-2 * (offsets / spacing) ** 2)
            rows.append((centre, centre + offsets, weights / weights.sum()))
            centre += spacing
        centres, columns, shares = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        matrix = sparse.csr_array((np.concatenate(shares), np.concatenate(columns), starts))
        return cls(np.array(centres), matrix, frequency, ringing)

    @property
    def frames(self) -> int:
        return self.matrix.shape[1]

    @property
    def from_zero(self) -> sparse.csr_array:
        """With a first row for lag 0."""
        return sparse.csr_array(sparse.vstack([sparse.eye_array(1, self.frames), self.matrix]))


def _oscillation(density: np.ndarray) -> tuple[float, float]:
    """The frequency with the most power for its logarithm, and the lag at which it has faded."""
    omega = np.linspace(0, np.pi, len(density))
    peak = omega[np.argmax(omega * density)]
    band = density * np.exp(-(((omega / peak - 1) / _BAND) ** 2) / 2)
    envelope = np.abs(fft.ifft(band, 2 * (len(density) - 1)))[: len(density)]
    faded = np.argmax(np.r_[envelope, 0] < _FADED * envelope[0])
    return float(peak), min(float(faded), _MOST_RADIANS / peak)
