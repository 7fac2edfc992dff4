"""Which of stress and strain an instrument imposed, from the two signals alone.

A programme is made of holds and ramps. The material's response goes on bending where the programme
is straight. So stretches of every length are asked which signal bends without the other.
"""

from collections.abc import Iterator

import numpy as np

from memkern.inference.spikes import scatter, threshold

_FEWEST_ROWS = 8  # twice the constants of a cubic
_MOST_STRETCHES = 64  # of each length
_HELD = 2e-3  # of the peak: how far a controller may let its signal wander
_CLEAR = 5.0  # times as much is a movement
_MAJORITY = 3


def is_stress_controlled(times: np.ndarray, stress: np.ndarray, strain: np.ndarray) -> bool:
    """False where it is unclear, as under a sine, which either signal follows. Gaps are NaN."""
    rows = np.isfinite(times) & np.isfinite(stress) & np.isfinite(strain)
    signals = np.array([stress[rows], strain[rows]], dtype=float)
    if rows.sum() < _FEWEST_ROWS or not signals.any(axis=1).all():
        return False
    times, signals = times[rows], signals / np.abs(signals).max(axis=1, keepdims=True)
    noise, bar = np.array([scatter(each, 3) for each in signals]), threshold(len(times))
    votes, longest = np.zeros(5), np.zeros(5)
    for part in _stretches(len(times)):
        # The first rows usually settle it, which spares sorting a long stretch.
        tried = times[part][:_FEWEST_ROWS], times[part]
        if any(len(np.unique(each)) >= _FEWEST_ROWS - 1 for each in tried):
            signs = _signs(times[part], signals[:, part], noise[:, part], bar)
            votes, longest = votes + signs, np.maximum(longest, signs * len(times[part]))
    relaxes, creeps, stress_bends, strain_bends, _ = votes
    # Each inflection or crest of a wave may cast a vote by chance.
    swings = np.sign(signals[0][np.abs(signals[0]) > 0.5])
    chance = np.count_nonzero(np.diff(swings))
    if strain_bends > _MAJORITY * (stress_bends + relaxes) + chance:
        return True
    # A liquid also flows at a level stress once a start-up at a constant rate has settled. Then
    # the strain's ramp reaches further than that flow.
    _, flow, _, _, start_up = longest
    return bool(creeps > _MAJORITY * max(relaxes, stress_bends) + chance and flow > start_up)


def _stretches(count: int) -> Iterator[slice]:
    """Of all rows, of half of them and so on, each overlapping the next by half."""
    length = count
    while length >= _FEWEST_ROWS:
        places = min(2 * count // length - 1, _MOST_STRETCHES)
        for first in np.linspace(0, count - length, places).astype(int):
            yield slice(first, first + length)
        length //= 2


def _cubics(places: np.ndarray) -> np.ndarray:
    """(4, rows): orthonormal polynomials of rising degree, by Arnoldi's recurrence."""
    basis = np.empty((4, len(places)))
    basis[0] = len(places) ** -0.5
    for degree in range(1, 4):
        lower, raised = basis[:degree], places * basis[degree - 1]
        raised -= lower @ raised @ lower
        basis[degree] = raised / np.linalg.norm(raised)
    return basis


def _signs(times: np.ndarray, signals: np.ndarray, noise: np.ndarray, bar: float) -> np.ndarray:
    """Whether the stress, then the strain, moves where the other is level; whether each bends where
    the other is straight; and whether the stress bends, however sharply, under a ramp of strain."""
    basis = _cubics((times - times.mean()) / np.ptp(times))
    loads = signals @ basis.T
    parts = loads / len(times) ** 0.5
    sizes = np.array([np.linalg.norm(parts[:, first:], axis=1) for first in (1, 2)])
    deviation = np.sqrt(np.mean(noise**2, axis=1))
    chance = bar * deviation / len(times) ** 0.5
    rest = np.std(signals - loads @ basis, axis=1)
    # A jump or a corner is the programme's, and no cubic follows it.
    is_smooth = rest < 2 * deviation + sizes / _CLEAR
    # Both are judged by the larger noise, or the noisier of two sines would pass for straighter.
    clear = sizes - chance.max()
    moves = clear > np.maximum(_HELD, _CLEAR * sizes[:, ::-1])
    (_, ramp), (_, bend) = sizes
    is_ramp = bend - chance[1] < _HELD * ramp and ramp > _CLEAR * chance[1]
    alone = is_smooth & moves & (clear < _HELD)[:, ::-1]
    return np.append(alone, is_ramp and moves[1, 0])
