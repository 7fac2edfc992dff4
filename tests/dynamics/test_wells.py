"""Wells of known potentials, and passages counted against a plain loop and a closed form."""

import itertools

import numpy as np
import pytest

from memkern.trajectories.wells import Passages, Wells

LINE = np.linspace(-2, 2, 201)
CIRCLE = np.linspace(-np.pi, np.pi, 180, endpoint=False)


def test_a_double_well_has_two_minima_whatever_its_ripples_and_tails():
    potential = 3 * (LINE**2 - 1) ** 2
    wells = Wells.of(LINE, potential)
    assert wells.minima == pytest.approx([-1, 1])
    assert (wells.tops, wells.barriers) == (pytest.approx([0]), pytest.approx([3]))
    rough = np.minimum(potential, 9) + 0.3 * np.sin(40 * LINE) - 2 * (LINE > 1.9)
    assert Wells.of(LINE, rough).minima == pytest.approx([-1, 1], abs=0.1)


def test_shallow_and_flat_potentials_have_no_barrier():
    assert len(Wells.of(LINE, 0.8 * (LINE**2 - 1) ** 2).minima) == 1
    flat = Passages(Wells.of(CIRCLE, 0 * CIRCLE, 2 * np.pi), 1.0)
    flat.add(np.arange(50.0)[:, None])
    assert (flat.crossings, flat.mean_time().value, flat.first_passage_times()) == (0, None, {})


def test_an_angle_has_a_well_across_its_seam_and_crosses_by_turning():
    wells = Wells.of(CIRCLE, 2 * np.cos(3 * CIRCLE), 2 * np.pi)
    assert wells.minima == pytest.approx([-np.pi, -np.pi / 3, np.pi / 3])
    assert wells.tops == pytest.approx([-2 * np.pi / 3, 0, 2 * np.pi / 3])
    assert wells.barriers == pytest.approx([4, 4, 4])
    passages = Passages(wells, 0.5)
    passages.add(-(0.5 + np.arange(3001.0)[:, None]) * 2 * np.pi / 30)  # a turn in 30 frames
    assert passages.mean_time().value == pytest.approx(5, rel=0.01)
    times = passages.first_passage_times()
    assert [times[2, 1].value, times[1, 2].value] == pytest.approx([5, 10], rel=0.02)


def test_pieces_give_the_count_of_a_plain_loop():
    minima = np.array([-1.0, 0.0, 1.0])
    positions = np.random.default_rng(0).normal(size=(300, 5))
    expected = 0
    for run in np.split(positions, [200]):
        for path in run.T:
            hit = []
            for a, b in itertools.pairwise(path):
                hit += [m for m in minima[:: 1 if b > a else -1] if min(a, b) < m < max(a, b)]
            expected += np.count_nonzero(np.diff(hit))
    passages = Passages(Wells(minima, minima[1:] - 0.5, np.ones(2)), 1.0)
    for run in np.split(positions, [200]):
        for piece in np.split(run, [1, 2, 37]):
            passages.add(piece[:, 2:], first_particle=2)
            passages.add(piece[:, :2])
        passages.restart()
    assert passages.crossings == expected


def test_runs_shorter_than_a_stay_give_the_rates_of_a_two_state_process():
    generator, leaving = np.random.default_rng(1), np.array([1 / 50, 1 / 150])
    state, frames = (generator.random(4000) < 0.75).astype(int), []
    for frame in range(60):
        frames.append(2 * state - 1 + 0.1 * (-1) ** frame)
        state = state ^ (generator.random(4000) < leaving[state])
    passages = Passages(Wells.of(LINE, 3 * (LINE**2 - 1) ** 2), 0.1)
    passages.add(np.array(frames))
    times = passages.first_passage_times()
    for found, true in [(times[0, 1], 5), (times[1, 0], 15), (passages.mean_time(), 10)]:
        assert found.lower < true < found.upper < 1.15 * found.lower
