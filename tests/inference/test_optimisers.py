from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.linalg import expm

from memkern.errors import Status
from memkern.inference.expansion import NodeBasis
from memkern.inference.levenberg import LevenbergMarquardt, Marquardt, Patience, PredictedGain
from memkern.inference.relinearising import Relinearising
from memkern.inference.solve import solve
from memkern.kernels.cheb_kan import ChebKAN, ShapePenalty
from memkern.kernels.mc_kan import MCKAN
from memkern.kernels.network import Network, NetworkPenalty
from memkern.paper.adam_lbfgs import Schedule
from memkern.paper.pilot import fit_pilot
from memkern.paper.problems import expanded, final_prediction, published_model, published_problem
from memkern.paper.setups.allen_cahn import smooth_noise
from memkern.pipeline.checkpoints import FileCheckpoint
from memkern.solvers.model import GradientAndGram, Values
from memkern.solvers.published.allen_cahn import AllenCahn
from memkern.solvers.published.base import PublishedModel
from memkern.solvers.published.volterra import Volterra


def volterra(noise=0.0, steps=200):
    """Data from the closed form for K = 0.8·e^(−2t), which no scheme of ours has touched."""
    generator = np.array([[-1, 1.5 * 0.8], [1, -2]])
    exact = np.array([expm(t * generator)[0, 0] for t in np.linspace(0, 3, 101)])
    scheme = Volterra(1, 1.5, 1, 3, steps).observed(torch.arange(0, steps + 1, steps // 100))
    return published_problem(scheme, exact + noise * np.random.default_rng(0).standard_normal(101))


def planar_truth(lags):
    return 0.7 / (1 + lags[:, 0] + 2 * lags[:, 1]) ** 2


def planar():
    whole = AllenCahn(0.005, 0.5, (6, 5), smooth_noise((24, 20), 3, 0.15, 0.5), 2, 20)
    scheme = whole.observed(torch.arange(0, 21, 4), torch.arange(0, 24, 2), torch.arange(20))
    return published_problem(scheme, scheme(planar_truth(scheme.lags)).numpy())


def network_for(problem, kind=MCKAN):
    span = [axis.largest for axis in problem.axes]
    return Network(kind(span, [4] if len(span) == 1 else [3, 3], torch.Generator().manual_seed(0)))


@pytest.fixture(scope="module")
def pilot():
    problem, basis = planar(), NodeBasis.graded((13, 11), 8)
    samples = fit_pilot(problem, 2.0)
    slopes = published_model(problem).linearise(Values(samples), basis.matrix()).by_kernel
    return samples, basis, slopes.T @ slopes / len(slopes)


def error(solution, truth):
    lags = solution.problem.measurements[0].model.lags
    return np.linalg.norm(solution.kernel(lags) - truth(lags)) / np.linalg.norm(truth(lags))


def steps(problem, kind=MCKAN, max_steps=300):
    penalty = NetworkPenalty(ShapePenalty([3], 0.1, 50)) if kind is ChebKAN else None
    optimiser = LevenbergMarquardt(Patience(problem.count), max_steps)
    return solve(problem, network_for(problem, kind), optimiser, penalty=penalty)


def rounds(count):
    return Relinearising(LevenbergMarquardt(Patience(planar().count)), count)


@pytest.mark.parametrize("kind", [MCKAN, ChebKAN])
def test_a_kernel_is_recovered_from_its_closed_form_solution(kind):
    assert error(steps(volterra(steps=2000), kind, 80), lambda t: 0.8 * np.exp(-2 * t)) < 0.02


@pytest.mark.parametrize("kind", [MCKAN, ChebKAN])
def test_both_networks_stop_the_first_time_that_ten_steps_gain_too_little(kind):
    solution = steps(volterra(noise=0.02), kind)
    losses = np.array(solution.losses)
    too_little = losses[:-10] - losses[10:] < losses[10:] / 101
    assert solution.status == Status.CONVERGED
    assert (np.diff(losses) < 0).all()
    assert np.flatnonzero(too_little).tolist() == [len(too_little) - 1]


def test_the_cap_on_steps_is_reported():
    solution = steps(volterra(), max_steps=5)
    assert (solution.status, len(solution.losses)) == (Status.MAX_STEPS, 6)


def test_marquardts_damping_ignores_the_units_of_the_constants():
    def path(units):
        def expand(point):
            x, y = point * units  # Rosenbrock's valley
            slopes = np.array([[-20 * x, 10], [-1, 0]]) * units
            return GradientAndGram.of(np.array([10 * (y - x**2), 1 - x]), slopes)

        optimiser = LevenbergMarquardt(PredictedGain(lambda loss: 1e-18), 100, Marquardt())
        return optimiser.descend(lambda at: expand(at).loss, expand, np.array([-1.2, 1]) / units)

    (point, plain, status), (_, scaled, _) = path(np.ones(2)), path(np.array([30, 0.1]))
    assert (point, status) == (pytest.approx([1, 1]), Status.CONVERGED)
    assert scaled[:10] == pytest.approx(plain[:10])


@pytest.mark.parametrize("gram", [-1e-30 * np.ones((3, 3)), np.diag([1e-320, 0, 0])])
def test_constants_whose_effect_is_lost_in_rounding_stay_where_they_are(gram):
    optimiser = LevenbergMarquardt(PredictedGain(lambda loss: 1e-9), 10, Marquardt())
    flat = GradientAndGram(1.0, np.zeros(3), gram)
    point, _, status = optimiser.descend(lambda _: 1.0, lambda _: flat, np.ones(3))
    assert (point.tolist(), status) == ([1, 1, 1], Status.CONVERGED)


def test_graded_nodes_represent_a_cusped_kernel():
    axis = np.linspace(0, 5, 129)
    values, basis = (
        np.exp(-(axis[:, None] ** 0.3) - axis**0.6).ravel(),
        NodeBasis.graded((129, 129)),
    )
    misfit = basis.matrix() @ values[basis.indices] - values
    assert np.linalg.norm(misfit) < 2e-4 * np.linalg.norm(values)
    np.testing.assert_allclose(basis.pull_back(values), values @ basis.matrix())


def test_an_expansion_has_the_exact_loss_and_gradient_at_its_centre(pilot):
    exact, (samples, basis, _) = planar(), pilot
    cheap, none = expanded(exact, *pilot), np.zeros(0)
    sums = cheap.gradient_and_gram(samples[basis.indices], none, np.eye(len(basis.indices)))
    residuals, slopes = exact.linearise(samples, none, basis.matrix())
    assert sums.loss == pytest.approx(residuals @ residuals)
    np.testing.assert_allclose(sums.gradient, residuals @ slopes, rtol=1e-6, atol=1e-14)
    np.testing.assert_allclose(sums.gram, slopes.T @ slopes, atol=1e-14)


def test_an_expansion_may_promise_a_negative_loss(pilot):
    """Stopping at zero would cut short the rounds on clean data."""
    problem, (samples, basis, gram) = planar(), pilot
    optimiser = LevenbergMarquardt(Patience(problem.count), 30)
    solution = solve(expanded(problem, samples, basis, gram / 30), network_for(problem), optimiser)
    assert solution.losses[-1] < 0


def test_rounds_recover_a_kernel_unlike_the_pilot(pilot):
    problem = planar()
    solution = solve(expanded(problem, *pilot), network_for(problem), rounds(4))
    assert error(replace(solution, problem=problem), planar_truth) < 0.03


@pytest.mark.parametrize("count", [0, 2])
def test_the_final_prediction_is_the_exact_one_at_the_final_kernel(pilot, count):
    problem = planar()
    solution = solve(expanded(problem, *pilot), network_for(problem), rounds(count))
    (expected,) = problem.predictions(solution.kernel(problem.lags), problem.start)
    np.testing.assert_array_equal(final_prediction(problem, solution), expected)


def test_a_rough_adjoint_keeps_the_exact_solution_and_five_digits_of_the_gradient():
    whole = AllenCahn(0.005, 0.5, (6, 5), smooth_noise((60, 58), 3, 0.15, 0.5), 2, 20)
    places = torch.arange(0, 21, 4), torch.arange(0, 60, 2), torch.arange(58)
    exact, rough = (
        PublishedModel(replace(whole, rough_adjoint=flag).observed(*places))
        for flag in (False, True)
    )
    values = Values(planar_truth(exact.lags))
    observed = exact.predict(Values(1.001 * values.kernel))
    predicted, gradient = exact.pull_back(values, observed)
    same, close = rough.pull_back(values, observed)
    np.testing.assert_array_equal(same, predicted)
    assert 0 < np.linalg.norm(close - gradient) < 1e-5 * np.linalg.norm(gradient)


def test_rounds_never_raise_the_loss_even_with_a_misleading_pilot(pilot):
    problem, (samples, basis, gram) = planar(), pilot
    solution = solve(expanded(problem, samples, basis, gram / 30), network_for(problem), rounds(6))
    changes = np.diff(solution.losses)
    assert (changes <= 0).all()
    assert (changes == 0).any()  # an overshoot was undone
    assert replace(solution, problem=problem).loss == pytest.approx(solution.losses[-1])
    assert solution.losses[-1] < solution.losses[0] / 10


def test_the_published_schedule_is_torchs_adam_steplr_and_lbfgs():
    problem = volterra()
    solution = solve(problem, network_for(problem), Schedule(9, 0.1, 4, 0.7, 2, 0.5))
    plain, scheme = network_for(problem).module, published_model(problem).scheme
    observed = torch.tensor(problem.measurements[0].observed.values)
    adam = torch.optim.Adam(plain.parameters(), 0.1)
    decay = torch.optim.lr_scheduler.StepLR(adam, 4, 0.7)
    lbfgs = torch.optim.LBFGS(plain.parameters(), 0.5, line_search_fn="strong_wolfe")

    def closure():
        adam.zero_grad()
        (loss := (scheme(plain(scheme.lags)) - observed).square().mean()).backward()
        return loss

    for _ in range(9):
        adam.step(closure)
        decay.step()
    for _ in range(2):
        lbfgs.step(closure)
    np.testing.assert_allclose(solution.kernel.weights, plain.weights, rtol=1e-4, atol=1e-4)
    assert len(solution.losses) == 12


@pytest.fixture(params=["steps", "rounds", "adam", "lbfgs"])
def short_run(request, pilot):
    """A few steps of one optimiser. `spoilt` data hold an infinity; `shift` moves the start."""
    optimiser = {
        "steps": LevenbergMarquardt(Patience(101), 6),
        "rounds": rounds(3),
        "adam": Schedule(6, 0.1, 3, 0.5),
        "lbfgs": Schedule(1, 0.1, lbfgs_epochs=3),
    }[request.param]

    def run(checkpoint=None, spoilt=False, shift=0.0):
        problem = planar() if request.param == "rounds" else volterra()
        if spoilt:
            problem.measurements[0].observed.values[3] = np.inf
        kernel = network_for(problem)
        problem = expanded(problem, *pilot) if request.param == "rounds" else problem
        start = kernel.with_weights(kernel.weights + shift)
        return solve(problem, start, optimiser, checkpoint=checkpoint)

    return run


def test_a_diverged_run_is_reported_and_raises_nothing(short_run):
    assert short_run(spoilt=True).status == Status.FAILED


class Interrupted(FileCheckpoint):
    def offer(self, state):
        if len(state["losses"]) == 2:
            super().offer(state)
            raise KeyboardInterrupt


def test_a_run_resumes_to_exactly_the_same_result(short_run, tmp_path):
    whole, path = short_run(), tmp_path / "state.nc"
    with suppress(KeyboardInterrupt):
        short_run(Interrupted(path, "same", 0))
    # Only a resumed run forgets the shift.
    resumed = short_run(FileCheckpoint(path, "same", 1e9), shift=1.0)
    assert resumed.losses == whole.losses
    assert np.array_equal(resumed.kernel.weights, whole.kernel.weights)


def test_a_foreign_or_truncated_checkpoint_is_not_resumed(tmp_path):
    path = tmp_path / "state.nc"
    FileCheckpoint(path, "one", 0).offer({"losses": [1.0]})
    assert FileCheckpoint(path, "one", 0).load() == {"losses": [1.0]}
    assert FileCheckpoint(path, "other", 0).load() is None
    path.write_bytes(path.read_bytes()[:-100])
    assert FileCheckpoint(path, "one", 0).load() is None
