"""What is estimated from frames, and the solver that it drives, against closed forms."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy import signal, sparse

from memkern.errors import InputError
from memkern.io.readers.frames import open_frames
from memkern.solvers.displacement import THERMAL
from memkern.solvers.inversion import Inversion
from memkern.solvers.model import Values
from memkern.solvers.sampled_displacement import Remainder, SampledDisplacement
from memkern.trajectories import checks
from memkern.trajectories import stretch as stretches
from memkern.trajectories.confinement import confines
from memkern.trajectories.estimates import Estimates, mended
from memkern.trajectories.occupancy import Occupancy
from memkern.trajectories.potential import Potential, grid_of
from memkern.trajectories.sampling_error import SamplingError, excess
from memkern.trajectories.spectra import STEPS, estimate_spectra, summed_twice, summed_twice_back
from memkern.trajectories.stretch import FrameStretch

HELD = {"spring": 0.0, "instantaneous": 0.0, "position_variance": 0.0}


@contextmanager
def frames_of(positions):
    with open_frames(positions, {}, {"dt": 1}) as frames:
        yield [FrameStretch(frames, 0, 0, frames.count, 1.0)]


def walk(seed, shape, kept=0.8):
    """Its steps have a variance of 1, and keep this share of the last."""
    kicks = np.random.default_rng(seed).normal(size=shape) * (1 - kept**2) ** 0.5
    return signal.lfilter([1], [1, -kept], kicks, axis=0).cumsum(axis=0)


def harmonic(times, stiffness, friction):
    """⟨Δx²⟩ and the velocity autocorrelation without memory, for ⟨v²⟩ = 1."""
    omega = (stiffness - friction**2 / 4) ** 0.5
    cosine, sine = np.cos(omega * times), friction / 2 / omega * np.sin(omega * times)
    fading = np.exp(-friction * times / 2)
    return 2 / stiffness * (1 - fading * (cosine + sine)), fading * (cosine - sine)


def test_displacements_are_double_sums_of_the_steps_correlation():
    generator = np.random.default_rng(0)
    correlation, weights = generator.normal(size=(2, 9))
    direct = [correlation[np.abs(np.subtract.outer(*[np.arange(k)] * 2))].sum() for k in range(9)]
    assert summed_twice(correlation) == pytest.approx(direct)
    assert summed_twice_back(weights) @ correlation == pytest.approx(weights @ direct)


def test_the_remainder_acts_as_a_spring_and_has_exact_slopes():
    step, frames = 0.1, np.arange(80)
    moved, velocity = harmonic(step * frames, 9.0, 2.0)
    rows, held = sparse.eye_array(61), HELD | {"instantaneous": 2.0}
    inversion = Inversion(step * frames[:61], 1)
    values = Values(0 * inversion.lags, {THERMAL: 1.0})

    def model(remainder):
        drive = Remainder(remainder, step, np.square)
        return SampledDisplacement(inversion, held, rows, rows, 4.0, drive)

    # Of the stiffness 9, the curvature has 4 and the remainder the rest.
    predicted = model(5 * moved).predict(values)
    assert predicted == pytest.approx(np.r_[moved[:61], velocity[:61]], abs=2e-5)
    nudge = np.random.default_rng(1).normal(size=80)
    change = model(5 * moved + nudge).predict(values) - predicted
    assert model(5 * moved).by_remainder(values) @ nudge == pytest.approx(change, abs=1e-9)


def test_bartletts_variance_and_the_blocks_are_those_of_repeated_runs():
    weights = summed_twice_back(np.eye(30)[[1, 5, 20]])
    moved, formula, blocks = [], [], []
    with frames_of(walk(2, (4000, 100))) as (whole,):
        runs = [whole.positions(0, 4000, slice(at, at + 1))[:, 0] for at in range(100)]
    for run in runs:
        with frames_of(run) as own:
            spectra = estimate_spectra(own, 30, None, False)
        error = SamplingError.of(spectra, {STEPS: weights})
        moved.append(weights @ spectra.correlation(STEPS))
        formula.append(error.bartlett().diagonal())
        blocks.append(np.sum(error.by_block**2, axis=0))
    assert np.mean(moved, axis=0) == pytest.approx(weights @ 0.8 ** np.arange(30), rel=0.03)
    # A hundred runs give a deviation to 7%.
    for variances in (formula, blocks):
        assert np.sqrt(np.mean(variances, axis=0)) == pytest.approx(np.std(moved, axis=0), rel=0.2)


def test_only_scatter_beyond_chance_widens():
    scatter = np.random.default_rng(3).normal(size=(400, 3)) / 20 * [1, 1, 3]
    assert excess(scatter).diagonal() == pytest.approx([0, 0, 8], rel=0.2, abs=0.1)


@pytest.mark.parametrize("periodic", [False, True])
def test_the_potential_is_minus_the_log_of_the_density(periodic):
    def truth(x):
        return np.cos(3 * x) + np.sin(x) / 2 if periodic else 2 * (x**2 - 1) ** 2 + x / 2

    fine = np.linspace(-np.pi, np.pi, 20_001)
    cumulative = np.cumsum(np.exp(-truth(fine)))
    draws = np.interp(np.random.default_rng(4).random(100_000), cumulative / cumulative[-1], fine)
    with frames_of(draws) as runs:
        runs, ends = mended(runs, 2 * np.pi if periodic else 0.0)[:2]
        potential = Potential.of(Occupancy.of(runs, *ends))
    (found, spread), true = potential.table(), truth(grid_of(potential.occupancy))
    sampled = true - true.min() < 4
    error = (found - true - np.average(found - true, weights=np.exp(-true)))[sampled]
    assert confines(potential)
    assert np.abs(error).max() < 0.1
    assert np.mean(np.abs(error) < spread[sampled]) > 0.8


@pytest.mark.parametrize("turn", [2 * np.pi, 360.0, 17.3])
def test_wrapping_is_found_and_undone_across_pieces(turn, monkeypatch):
    monkeypatch.setattr(stretches, "PIECE", 1000)
    path = walk(5, 20_000) * turn / 100
    with frames_of(path % turn) as runs:
        (run,), ends, _, notices = mended(runs, None)
        whole = np.concatenate([values[bool(first) :, 0] for first, _, values in run.pieces()])
    assert not notices
    assert ends == pytest.approx((0, turn), abs=1e-3 * turn)
    assert np.diff(whole) == pytest.approx(np.diff(path), abs=1e-3 * turn)


def test_a_glitch_is_cut_out_and_constant_jumps_are_refused():
    path = walk(6, 5000)
    path[1234] = 9999.0
    with frames_of(path) as runs:
        cut, ends, _, (notice,) = mended(runs, None)
    assert [(each.first, each.last) for each in cut] == [(0, 1234), (1235, 5000)]
    assert ends[1] < 9999
    assert (notice.code, "time 1234" in notice.message) == ("outliers", True)
    path[::50] += np.arange(100) * 100
    with frames_of(path) as runs, pytest.raises(InputError, match="--set period"):
        mended(runs, None)


def test_a_free_walk_has_no_potential_and_its_flow_is_taken_off():
    with frames_of(walk(7, (5000, 4)) + 0.3 * np.arange(5000)[:, None]) as runs:
        found = Estimates.of(runs)
    assert found.potential is None
    assert [each.code for each in found.notices] == ["drift"]
    assert found.displacement[10] == pytest.approx(summed_twice(0.8 ** np.arange(11))[10], rel=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x, share: x, None),
        (lambda x, share: x + 2 * share, "mean position"),
        (lambda x, share: x + 30 * np.exp(-30 * share), "mean position"),
        (lambda x, share: x * (1 + 0.2 * share), "mean squared step"),
    ],
)
def test_drift_is_told_from_equilibrium(change, words):
    path = change(np.diff(walk(8, 40_001)), np.linspace(0, 1, 40_000))
    with frames_of(path) as runs:
        notices = [*checks.drift(Occupancy.of(runs, path.min(), path.max()), True)]
    assert [words in each.message for each in notices] == [True] * bool(words)


def in_a_well(seed, shape, kept=0.9):
    """Its positions have a variance of 1."""
    return np.diff(walk(seed, (shape[0] + 200, shape[1]), kept), axis=0)[-shape[0] :]


def estimated(positions, **options):
    with frames_of(positions) as runs:
        found = Estimates.of(runs, **options)
    return found, [each.code for each in found.notices]


def stiffness(potential):
    """The second difference at ±1, which is 1 for `in_a_well`."""
    return potential.spline(np.array([-1.0, 0, 1])) @ [1, -2, 1]


def test_many_short_runs_show_a_well_that_none_of_them_fills():
    found, codes = estimated(in_a_well(9, (100, 2000), 0.995))
    assert not codes
    assert stiffness(found.potential) == pytest.approx(1, rel=0.2)


def test_atoms_of_a_solid_share_one_well():
    found, codes = estimated(in_a_well(10, (4000, 16)) + 20.0 * np.arange(16))
    assert codes == ["centred"]
    assert stiffness(found.potential) == pytest.approx(1, rel=0.15)


def test_the_ends_of_a_slit_are_walls():
    found, codes = estimated(np.abs(walk(11, (40_000, 1)) % 60 - 30), wrapping=0.0)
    assert codes == ["wall"]
    assert found.potential.walls.all()
    assert np.ptp(found.potential.table()[0]) < 0.3


def test_a_torque_on_an_angle_is_a_drift():
    turning = 0.01 * np.arange(40_000)[:, None] + 0.05 * walk(12, (40_000, 1))
    angles = (turning + 0.5 * np.sin(turning)) % (2 * np.pi)
    assert estimated(angles, wrapping=2 * np.pi)[1] == ["drift"]


@pytest.mark.parametrize("frames", [200, 20_000])
def test_independent_frames_are_refused_unless_their_cage_moves(frames):
    rattling = np.random.default_rng(13).normal(size=(frames, 1))
    with pytest.raises(InputError, match="independent of the last"):
        estimated(rattling)
    moving = estimated(rattling + 20 / frames**0.5 * walk(14, (frames, 1), 0))[0].displacement
    assert moving[-1] > 2 * moving[1]
