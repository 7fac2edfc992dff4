"""A kernel that sees its lags in space only through their distance from a centre."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from memkern.inference.parameters import ParametricKernel

_NUDGE = 1e-5  # about the cube root of the rounding error, as central differences want


@dataclass(frozen=True)
class Fold:
    """(t, x, y) -> (t, d), with d = length·‖A·(x − centre − velocity·t)/length‖^power.

    `norm` is 2 for ellipses and 1 for diamonds. A stretches, and in signed lags also turns. The
    weights are the parts that `sizes` lists, and at zero weights d is the plain distance from 0.
    """

    space: int  # the number of its axes
    signed: bool
    length: float
    duration: float | None  # the unit of time, where that is a lag
    norm: int = 2
    power: int = 1

    @property
    def sizes(self) -> dict[str, int]:
        moving, plane = self.signed * self.space, self.space == 2
        return {
            "centre": moving,
            "velocity": moving * (self.duration is not None),
            "aspect": int(plane),
            "shear": 2 * (plane and self.signed),
        }

    @property
    def size(self) -> int:
        return sum(self.sizes.values())

    def parts(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The centre and the velocity, in the data's units, and A."""
        centre, velocity, aspect, shear = np.split(weights, np.cumsum([*self.sizes.values()])[:-1])
        matrix = np.eye(self.space)
        if len(aspect):
            matrix = np.diag(np.exp([aspect[0], -aspect[0]]))
        if len(shear):
            matrix[0, 1], matrix[1, 0] = shear
        still = np.zeros(self.space)
        velocity = (
            self.length / self.duration * velocity if self.signed and self.duration else still
        )
        return self.length * centre if self.signed else still, velocity, matrix

    def __call__(self, lags: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(n,), or with time (n, 2)."""
        centre, velocity, matrix = self.parts(weights)
        lags = lags.reshape(-1, self.space + (self.duration is not None))
        offsets = (lags[:, -self.space :] - centre - velocity * lags[:, :1]) @ matrix.T
        distance = np.linalg.norm(offsets / self.length, self.norm, axis=1)
        distance = self.length * distance**self.power
        return distance if self.duration is None else np.column_stack([lags[:, 0], distance])


class FoldedKernel(ParametricKernel):
    """`inner` of the fold's lags. The fold's own weights, its `placing`, come first."""

    def __init__(self, fold: Fold, placing: np.ndarray, inner: ParametricKernel) -> None:
        self.fold, self.placing, self.inner = fold, placing, inner
        self.weights = np.r_[placing, inner.weights]

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.inner(self.fold(lags, self.placing))

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, by_inner = self.inner.slopes(self.fold(lags, self.placing))
        if not self.fold.size:
            return values, by_inner
        steps = _NUDGE * np.eye(self.fold.size)
        moved = [self.fold(lags, self.placing + step) for step in (*steps, *-steps)]
        up, down = self.inner(np.concatenate(moved)).reshape(2, len(steps), len(lags))
        return values, np.hstack([(up - down).T / (2 * _NUDGE), by_inner])

    def with_weights(self, weights: np.ndarray) -> Self:
        placing, own = np.split(weights, [self.fold.size])
        return type(self)(self.fold, placing, self.inner.with_weights(own))

    def having(self, inner: ParametricKernel) -> Self:
        return type(self)(self.fold, self.placing, inner)

    @property
    def plateau(self) -> float:
        return self.inner.plateau

    def description(self) -> str:
        """The fold in words, for a kernel of signed lags."""
        centre, velocity, matrix = self.fold.parts(self.placing)

        def listed(values: np.ndarray) -> str:
            return ", ".join(f"{n} = {v:.4g}" for n, v in zip("xy", values, strict=False))

        text = f"K is centred at {listed(centre)}"
        if self.fold.duration:
            text += f", which moves with the velocity {listed(velocity)}"
        if self.fold.space == 2:
            _, (narrow, wide), directions = np.linalg.svd(matrix)
            angle = np.degrees(np.arctan2(*directions[1, ::-1])) % 180
            text += f". It is {narrow / wide:.3g} times as long as wide, at {angle:.0f}° from x"
        return f"{text}."
