"""The steps of trajectories/langevin.py."""

import numpy as np

from memkern.solvers.compiled.jit import inlined, loop

_GENERATOR = "NumPyRandomGeneratorType('NumPyRandomGeneratorType')"


@inlined
def _force(x: float, forces: np.ndarray, low: float, width: float, periodic: bool) -> float:
    share = (x - low) / width
    sign = 1.0
    if periodic:
        share -= np.floor(share)
    elif not 0 <= share <= 1:
        share, sign = min(max(-share if share < 0 else 2 - share, 0.0), 1.0), -1.0
    place = share * (len(forces) - 1)
    cell = min(max(int(place), 0), len(forces) - 2)
    return sign * (forces[cell] + (place - cell) * (forces[cell + 1] - forces[cell]))


@loop(f"void(f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8, f8, b1, i8, {_GENERATOR}, f8[:, ::1])")
def advance(
    states: np.ndarray,
    update: np.ndarray,
    correction: np.ndarray,
    forces: np.ndarray,
    low: float,
    width: float,
    periodic: bool,
    substeps: int,
    generator: np.random.Generator,
    out: np.ndarray,
) -> None:
    """Fill `out` (frames, particles) with positions, and bring `states` (particles, n) on.

    `update` (n, 2n + 1) acts on the state, n normal numbers and the force. `forces` is an even
    table from `low` to `low + width`, which either repeats or has a mirror at each end. The
    mirror turns the memory too, which keeps Boltzmann's distribution at any step.
    """
    size = states.shape[1]
    given = np.empty(2 * size + 1)
    for particle in range(len(states)):
        state = states[particle]
        for frame in range(len(out)):
            out[frame, particle] = state[0]
            for _ in range(substeps):
                for index in range(size):
                    given[index] = state[index]
                    given[size + index] = generator.standard_normal()
                given[-1] = _force(state[0], forces, low, width, periodic)
                for row in range(size):
                    total = 0.0
                    for column in range(len(given)):
                        total += update[row, column] * given[column]
                    state[row] = total
                change = _force(state[0], forces, low, width, periodic) - given[-1]
                for row in range(size):
                    state[row] += correction[row] * change
                if not (periodic or low <= state[0] <= low + width):
                    state[0] = 2 * (low if state[0] < low else low + width) - state[0]
                    for row in range(1, size):
                        state[row] = -state[row]
