from contextlib import suppress

import numpy as np
import pytest
import torch
from memkern.inference.outcome import Status
from memkern.inference.surrogate import NodeBasis, Pilot, minimise_in_rounds
from scipy.linalg import expm

from memkern.inference.levenberg import minimise
from memkern.inference.objective import KernelObjective
from memkern.kernels.cheb_kan import ChebKAN, ShapePenalty
from memkern.kernels.mc_kan import MCKAN
from memkern.paper.adam_lbfgs import Schedule, follow_schedule
from memkern.paper.pilot import fit_pilot, node_jacobian
from memkern.paper.setups.allen_cahn import smooth_noise
from memkern.pipeline.checkpoints import FileCheckpoint
from memkern.solvers.published.allen_cahn import AllenCahn
from memkern.solvers.published.volterra import Volterra


def volterra_objective(network=MCKAN, noise=0.0, steps=200):
    """Data from the closed form for K = 0.8·e^(−2t), which no scheme of ours has touched."""
    generator = np.array([[-1, 1.5 * 0.8], [1, -2]])
    exact = np.array([expm(t * generator)[0, 0] for t in np.linspace(0, 3, 101)])
    observed = torch.tensor(exact + noise * np.random.default_rng(0).standard_normal(101))
    model = Volterra(1, 1.5, 1, 3, steps).observed(torch.arange(0, steps + 1, steps // 100))
    kernel = network([3], [4], torch.Generator().manual_seed(0))
    penalty = ShapePenalty([3], 0.1, 50) if network is ChebKAN else None
    return KernelObjective(kernel, model, observed, penalty)


def planar_truth(lags):
    return 0.7 / (1 + lags[:, 0] + 2 * lags[:, 1]) ** 2


def planar_objective():
    problem = AllenCahn(0.005, 0.5, (6, 5), smooth_noise((24, 20), 3, 0.15, 0.5), 2, 20)
    model = problem.observed(torch.arange(0, 21, 4), torch.arange(0, 24, 2), torch.arange(20))
    kernel = MCKAN([3, 2.5], [3, 3], torch.Generator().manual_seed(0))
    return KernelObjective(kernel, model, model(planar_truth(model.lags)))


@pytest.fixture(scope="module")
def pilot():
    objective = planar_objective()
    samples = fit_pilot(objective.model, objective.observed, 2.0)
    basis = NodeBasis.graded((13, 11), samples, 8)
    slopes = node_jacobian(objective.model, samples, basis)
    return Pilot(basis, samples, slopes.T @ slopes / len(slopes))


def error(objective, outcome, truth):
    objective.kernel.assign(outcome.weights)
    lags = objective.model.lags
    return ((objective.kernel(lags) - truth(lags)).norm() / truth(lags).norm()).item()


def steps(objective, max_steps=300, checkpoint=None):
    count = len(objective.observed)
    return minimise(objective, objective.kernel.weights, count, max_steps, checkpoint)


@pytest.mark.parametrize("network", [MCKAN, ChebKAN])
def test_a_kernel_is_recovered_from_its_closed_form_solution(network):
    objective = volterra_objective(network, steps=2000)
    outcome = steps(objective, 80)
    assert error(objective, outcome, lambda t: 0.8 * torch.exp(-2 * t)) < 0.02


@pytest.mark.parametrize("network", [MCKAN, ChebKAN])
def test_both_networks_stop_the_first_time_that_ten_steps_gain_too_little(network):
    outcome = steps(volterra_objective(network, noise=0.02))
    losses = np.array(outcome.losses)
    too_little = losses[:-10] - losses[10:] < losses[10:] / 101
    assert outcome.status == Status.CONVERGED
    assert (np.diff(losses) < 0).all()
    assert np.flatnonzero(too_little).tolist() == [len(too_little) - 1]


def test_the_cap_on_steps_is_reported():
    outcome = steps(volterra_objective(), 5)
    assert (outcome.status, len(outcome.losses)) == (Status.MAX_STEPS, 6)


def test_graded_nodes_represent_a_cusped_kernel():
    axis = torch.linspace(0, 5, 129, dtype=torch.float64)
    values = torch.exp(-(axis[:, None] ** 0.3) - axis**0.6).flatten()
    basis = NodeBasis.graded((129, 129), values)
    assert (basis.matrix() @ values[basis.indices] - values).norm() < 2e-4 * values.norm()
    torch.testing.assert_close(basis.pull_back(values), values @ basis.matrix())


def test_rounds_recover_a_kernel_unlike_the_pilot(pilot):
    objective = planar_objective()
    assert error(objective, minimise_in_rounds(objective, pilot, 4), planar_truth) < 0.03


def test_rounds_never_raise_the_loss_even_with_a_misleading_pilot(pilot):
    objective = planar_objective()
    outcome = minimise_in_rounds(objective, Pilot(pilot.basis, pilot.samples, pilot.gram / 30), 6)
    changes = np.diff(outcome.losses)
    assert (changes <= 0).all()
    assert (changes == 0).any()  # an overshoot was undone
    assert objective.loss(outcome.weights) == pytest.approx(outcome.losses[-1])
    assert outcome.losses[-1] < outcome.losses[0] / 10


def test_the_published_schedule_is_torchs_adam_steplr_and_lbfgs():
    outcome = follow_schedule(volterra_objective(), Schedule(9, 0.1, 4, 0.7, 2, 0.5))
    plain = volterra_objective()
    adam = torch.optim.Adam(plain.kernel.parameters(), 0.1)
    decay = torch.optim.lr_scheduler.StepLR(adam, 4, 0.7)
    lbfgs = torch.optim.LBFGS(plain.kernel.parameters(), 0.5, line_search_fn="strong_wolfe")

    def closure():
        adam.zero_grad()
        (loss := plain.total()).backward()
        return loss

    for _ in range(9):
        adam.step(closure)
        decay.step()
    for _ in range(2):
        lbfgs.step(closure)
    torch.testing.assert_close(outcome.weights, plain.kernel.weights, rtol=1e-4, atol=1e-4)
    assert len(outcome.losses) == 12


@pytest.fixture(params=["steps", "rounds", "adam", "lbfgs"])
def optimiser(request, pilot):
    """An objective's maker, and a short run of one optimiser on it."""
    return {
        "steps": (volterra_objective, lambda o, c: steps(o, 6, c)),
        "rounds": (planar_objective, lambda o, c: minimise_in_rounds(o, pilot, 3, c)),
        "adam": (volterra_objective, lambda o, c: follow_schedule(o, Schedule(6, 0.1, 3, 0.5), c)),
        "lbfgs": (
            volterra_objective,
            lambda o, c: follow_schedule(o, Schedule(1, 0.1, lbfgs_epochs=3), c),
        ),
    }[request.param]


def test_a_diverged_run_is_reported_and_raises_nothing(optimiser):
    make, optimise = optimiser
    objective = make()
    objective.observed[3] = torch.inf
    assert optimise(objective, None).status == Status.FAILED


class Interrupted(FileCheckpoint):
    def offer(self, state):
        if len(state["losses"]) == 2:
            super().offer(state)
            raise KeyboardInterrupt


def test_a_run_resumes_to_exactly_the_same_result(optimiser, tmp_path):
    make, optimise = optimiser
    whole, path = optimise(make(), None), tmp_path / "state.nc"
    with suppress(KeyboardInterrupt):
        optimise(make(), Interrupted(path, "same", 0))
    scrambled = make()
    scrambled.kernel.assign(scrambled.kernel.weights + 1)  # only a resumed run forgets this
    resumed = optimise(scrambled, FileCheckpoint(path, "same", 1e9))
    assert resumed.losses == whole.losses
    assert torch.equal(resumed.weights, whole.weights)


def test_a_foreign_or_truncated_checkpoint_is_not_resumed(tmp_path):
    path = tmp_path / "state.nc"
    FileCheckpoint(path, "one", 0).offer({"losses": [1.0]})
    assert FileCheckpoint(path, "one", 0).load() == {"losses": [1.0]}
    assert FileCheckpoint(path, "other", 0).load() is None
    path.write_bytes(path.read_bytes()[:-100])
    assert FileCheckpoint(path, "one", 0).load() is None
