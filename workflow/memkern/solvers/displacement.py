"""The mean squared displacement M of a Langevin particle, from its kernel.

With θ = ⟨v²⟩, and a potential W in units of kT,

    M″ + K∗M′ + spring·M = θ·(2 − ⟨Δx·ΔW′⟩),  M(0) = M′(0) = 0.

⟨Δx·ΔW′⟩ is given as curvature·M + remainder, of which only the remainder is known beforehand.
"""

from collections.abc import Mapping

import numpy as np

from memkern.solvers.inversion import Inversion, outgrows
from memkern.solvers.model import Jacobian, Values
from memkern.solvers.readout import ReadoutModel

THERMAL = "mean_square_velocity"


class Displacement(ReadoutModel):
    """Its numbers are θ, `spring`, `instantaneous`, and `position_variance`, that of an error
    in each recorded position. `remainder` is a transform, at the inversion's `s`."""

    def __init__(
        self,
        inversion: Inversion,
        held: Mapping[str, float],
        curvature: float = 0.0,
        remainder: np.ndarray | float = 0.0,
        dimensions: int = 1,
    ) -> None:
        readout = dimensions * inversion.readout
        super().__init__(inversion.lags, readout.shape[0], readout.__getitem__, held)
        self._inversion, self._curvature = inversion, curvature
        self._drive = 2 / inversion.s - remainder

    def compliance(self, transform: np.ndarray, numbers: Mapping[str, float]) -> np.ndarray:
        """The transform of the displacement after a unit kick, from that of the kernel."""
        s = self._inversion.s
        stiffness = numbers["spring"] + numbers[THERMAL] * self._curvature
        impedance = s + transform + numbers["instantaneous"] + stiffness / s
        return np.full_like(s, np.nan) if outgrows(impedance) else 1 / (s * impedance)

    def state(self, values: Values, tangents: np.ndarray) -> Jacobian:
        inversion, numbers = self._inversion, values.numbers
        transforms = inversion.transform(np.column_stack([values.kernel, tangents]))
        compliance = self.compliance(transforms[0], numbers)
        unit = self._drive * compliance
        by_spring = -numbers[THERMAL] * unit * compliance
        by_memory = by_spring * inversion.s
        stack = np.concatenate([[unit, by_spring, by_memory], by_memory * transforms[1:]])
        solved, scatter = self._inverted(stack)
        by_number = {
            THERMAL: solved[:, 0] + self._curvature * solved[:, 1],
            "spring": solved[:, 1],
            "instantaneous": solved[:, 2],
            "position_variance": scatter,
        }
        predicted = numbers[THERMAL] * solved[:, 0] + numbers["position_variance"] * scatter
        return Jacobian(predicted, solved[:, 3:], by_number)

    def _inverted(self, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states of these transforms, and the slope by `position_variance`."""
        solved = self._inversion.invert(stack, np.zeros(len(stack)))
        return solved, np.r_[np.full(len(solved) - 1, 2.0), 0.0]  # the last entry is for t = 0
