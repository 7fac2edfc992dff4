"""The trajectory of the molecular-dynamics tutorial, as PLUMED would have written it."""

import numpy as np

from memkern.kernels.prony_series import PronySeries, drift_matrix
from memkern.trajectories.langevin import Landscape, Langevin

POTENTIAL = "2.5*(y**2 - 1)**2 + 0.5*y in kT, with y = (d - 0.4)/0.12"
THERMAL = 0.17  # kT/m in nm²/ps², for a reduced mass of 14.7 at 300 K
_STEP, _FRAMES = 0.02, 200_000


def ion_pair(amplitude: float, rate: float, frequency: float) -> str:
    """The distance of two ions in nm, which touch or have solvent between them, against ps."""
    term = np.array([[amplitude], [rate], [frequency]])
    series = PronySeries(term[0], term[1], term[2], term[0] * rate / frequency, 0.0, 0.0)
    y = np.linspace(-2, 2, 201)
    landscape = Landscape.of(0.4 + 0.12 * y, 2.5 * (y**2 - 1) ** 2 + 0.5 * y)
    equation = Langevin(drift_matrix(series), THERMAL, landscape)
    (run,) = equation.runs(_STEP, _FRAMES, 1, np.random.default_rng(0))
    distances = np.concatenate([*run]).ravel().tolist()
    rows = (f" {_STEP * frame:f} {each:f}\n" for frame, each in enumerate(distances))
    return "#! FIELDS time d\n" + "".join(rows)
