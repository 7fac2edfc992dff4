"""What the first rows of a trajectory show of columns that no header explains."""

import numpy as np

IS_MSD = "a mean squared displacement, and no trajectory. Fit it with --equation msd."
IS_CORRELATION = "a correlation function, and no trajectory. Fit it with --equation gle."
_PARTS = 16
_LONG = 1000  # rows, more than a particle spends on one flight


def is_clock(values: np.ndarray, has_step: bool) -> bool:
    """Whether a column keeps rising. Beside a given step, a short one must also rise evenly."""
    steps = np.diff(values[np.isfinite(values)])
    rises = steps[steps > 0]
    if len(rises) < 2 or 20 * np.sum(steps < 0) > len(rises):
        return False
    if np.mean(np.abs(rises / np.median(rises) - 1) < 1e-3) > 0.5 or not has_step:
        return True
    is_rounded = len(np.unique(np.round(rises / rises.max(), 4))) <= 3
    return bool(is_rounded or (len(steps) >= _LONG and steps.min() >= 0))


def are_steps_and_time(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether whole numbers are followed by a column that rises in proportion to them."""
    steps, times = (each[np.isfinite(first + second)] for each in (first, second))
    if len(steps) < 3 or (steps % 1).any() or not (np.ptp(steps) and np.ptp(times)):
        return False
    return bool(np.corrcoef(steps, times)[0, 1] > 1 - 1e-6)


def follows(positions: np.ndarray, velocities: np.ndarray) -> bool:
    """Whether the velocities at both ends of a step have the sign of the step, beyond chance.

    Another particle's positions do not, even if the two are coupled: in equilibrium that product
    changes sign when time is reversed. Signs are not upset by an angle that wraps.
    """
    whole = np.isfinite(positions + velocities).all(axis=1)
    steps, velocities = np.diff(positions[whole], axis=0), velocities[whole]
    if len(steps) < 2:
        return False
    ends = velocities[1:] + velocities[:-1]
    agreement = (np.sign(steps) * np.sign(ends - np.median(ends))).T.ravel()
    means = np.array([part.mean() for part in np.array_split(agreement, min(_PARTS, steps.size))])
    return bool(means.mean() > 5 * means.std(ddof=1) / np.sqrt(len(means)))


def split_off_velocities(sample: np.ndarray, columns: list[int]) -> tuple[list[int], list[int]]:
    """Velocities may follow all positions, or each of them, or each three."""
    half = len(columns) // 2
    for size in dict.fromkeys((half, 1, 2, 3)) if half else ():
        if len(columns) % (2 * size) == 0:
            first, second = np.reshape(columns, (-1, 2, size)).swapaxes(0, 1).reshape(2, -1)
            for position, velocity in ((first, second), (second, first)):
                if follows(sample[:, position[:300]], sample[:, velocity[:300]]):
                    return position.tolist(), velocity.tolist()
    return columns, []


def move_unlike(positions: np.ndarray) -> bool:
    """Whether columns are clearly no equivalent particles, or one is another's velocity."""
    positions = positions[np.isfinite(positions).all(axis=1)]
    if len(positions) < _LONG or positions.shape[1] > 8:
        return False
    sizes = np.mean(np.abs(np.diff(positions, axis=0)), axis=0)
    first, *others = np.hsplit(positions, positions.shape[1])
    return bool(sizes.max() > 3 * sizes.min()) or any(follows(first, each) for each in others)


def statistic_of(values: np.ndarray) -> str:
    """What a whole column is, if it has the shape of an average over a trajectory."""
    if len(values) < 10:
        return ""
    if 0 <= values[0] < 0.1 * values[-1] and np.mean(np.diff(values) > 0) > 0.9:
        return IS_MSD
    late = values[len(values) // 2 :]
    # A particle in equilibrium is not found 10 deviations from its mean.
    if values[0] >= np.abs(values).max() and values[0] > 10 * np.sqrt(np.mean(late**2)):
        return IS_CORRELATION
    return ""
