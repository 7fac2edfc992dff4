"""What MC-KAN's constraints earn: rival kernels in the same solvers, on the same data.

    python benchmarks/constraints.py [volterra] [rod] [allen_cahn]

MC-KAN and Cheb-KAN are the workflow's own runs. The others take the place of MC-KAN in its run,
and are told nothing of the kernel's size: they have no cap, and no normalisation on the rod.
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
import xarray as xr
from experiments import temporary_experiments
from measure import print_table
from rivals import Perceptron, Spline
from tikhonov import likeliest_penalty

from memkern.errors import Status
from memkern.inference.levenberg import MAX_STEPS, LevenbergMarquardt, Patience
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.problem import Problem
from memkern.inference.relinearising import MAX_ROUNDS, Relinearising
from memkern.inference.solve import solve
from memkern.kernels.mc_kan import MCKAN
from memkern.kernels.network import Network
from memkern.paper.problems import published_model
from memkern.paper.shape import shape_violation
from memkern.paper.verdict.networks import VISIBLE_VIOLATION
from memkern.pipeline.sampling import sample_kernel
from memkern.pipeline.shared_pilot import with_pilot
from memkern.report.experiments.scoring import kernel_error, summarise
from memkern.solvers.compiled.switch import compiled_loops
from memkern.solvers.model import KernelItself

CASES = {
    "volterra": {
        f"I, σ = {noise}": {"noise": noise, "variant": "medium"} for noise in (0, 0.05, 0.15)
    },
    "rod": {f"II, {snapshots} snapshots": {"snapshots": snapshots} for snapshots in (101, 11)},
    "allen_cahn": {
        f"III, {snapshots} snapshots, σ = {noise}": {
            "sweep": f"allen_cahn_errors_{snapshots}",
            "noise": noise,
        }
        for snapshots, noise in [(25, 0), (25, 0.04), (25, 0.15), (7, 0.15)]
    },
}
FIRST_AMPLITUDE = 2.0  # away from the true K(0) = 1
# By the number of lags. The perceptrons have 193 and 219 weights, against MC-KAN's 192 and 224.
HIDDEN = {1: [12, 12], 2: [12, 13]}
SPLINE_SIZE = {1: 24, 2: 12}  # in 2D, no more than the pilot's 14 nodes resolve
SPLINE_EXPONENT = 0.5
IMITATION_STEPS = 30
MAX_REFITS = 12
LARGEST_FALL = 100  # of the penalty in one refit: the pilot's Jacobian misleads on longer leaps


class Fitter:
    """The optimiser of a planned run, for any kernel. Each fit goes on from the last."""

    def __init__(self, experiments, job):
        self.settings, self.in_space = job.settings, job.stage == "train_rounds"
        self.exact, self.kernel, self.penalty = experiments.start(job)
        self.problem = self.exact
        if self.in_space:
            self.problem = with_pilot(self.exact, experiments.make(job.inputs[1]))

    def generator(self):
        return torch.Generator().manual_seed(self.settings["weight_seed"])

    def descend(self):
        limits = self.settings["optimiser"]
        inner = LevenbergMarquardt(Patience(self.exact.count), limits.get("max_steps", MAX_STEPS))
        optimiser = Relinearising(inner, limits.get("max_rounds", MAX_ROUNDS))
        found = solve(self.problem, self.kernel, optimiser, penalty=self.penalty)
        self.problem, self.kernel = found.problem, found.kernel
        return found.status

    def imitate_pilot(self):
        """Fit the kernel to the pilot's values on its nodes, which needs no solve."""
        values = self.problem.measurements[0].model.expansion.values
        curve = Problem((Measurement(KernelItself(self.problem.lags), Observations(values)),))
        optimiser = LevenbergMarquardt(Patience(len(values)), IMITATION_STEPS)
        self.kernel = solve(curve, self.kernel, optimiser).kernel

    def quadratic(self):
        """The misfit with its Jᵀr and JᵀJ, as the optimiser would see them next."""
        samples, tangents = self.kernel.slopes(self.problem.lags)
        return self.problem.gradient_and_gram(samples, self.problem.start, tangents)


def fit_free_amplitude(fitter):
    options = fitter.settings["network"] | {"amplitude": FIRST_AMPLITUDE, "normalised": False}
    span = fitter.kernel.module.span
    fitter.kernel = Network(MCKAN(span, generator=fitter.generator(), **options))
    return fitter.descend()


def fit_perceptron(fitter):
    """Noise calls for weight decay, and in 2D for a warm start, without which some runs stall."""
    kan = fitter.kernel.module
    inputs = {"exponent": kan.exponent, "smallest_lag": kan.smallest_lag}
    fitter.kernel = Network(
        Perceptron(kan.span, HIDDEN[len(kan.span)], fitter.generator(), **inputs)
    )
    if not fitter.settings["noise"]:
        return fitter.descend()
    if fitter.in_space:
        fitter.imitate_pilot()
    return fit_penalised(fitter, np.eye(len(fitter.kernel.weights)))


def fit_spline(fitter, order):
    span = fitter.kernel.module.span
    spline = Spline(span, SPLINE_SIZE[len(span)], SPLINE_EXPONENT)
    fitter.kernel = Network(spline)
    return fit_penalised(fitter, spline.differences(order).numpy())


def fit_penalised(fitter, matrix):
    """Choose the penalty's strength and fit, in turn, until the choice stays within a factor 2."""
    count, used, status = fitter.exact.count, None, None
    for _ in range(MAX_REFITS):
        penalty = likeliest_penalty(matrix, fitter.kernel.weights, fitter.quadratic(), count)
        if used and 0.5 < penalty.strength / used.strength < 2:
            return status
        if used and fitter.in_space:
            penalty = replace(penalty, strength=max(penalty.strength, used.strength / LARGEST_FALL))
        used = fitter.penalty = penalty
        status = fitter.descend()
        if status == Status.FAILED:
            return status
    return Status.MAX_STEPS


# For each column: the method whose runs it takes, its fit, and whether it has random weights.
COLUMNS = {
    "MC-KAN": ("mc-kan", Fitter.descend, True),
    "MC-KAN, free amplitude": ("mc-kan", fit_free_amplitude, True),
    "Cheb-KAN": ("cheb-kan", Fitter.descend, True),
    "MLP": ("mc-kan", fit_perceptron, True),
    "spline, 2nd differences": ("mc-kan", partial(fit_spline, order=2), False),
    "spline, 3rd differences": ("mc-kan", partial(fit_spline, order=3), False),
}


@dataclass(frozen=True)
class Result:
    status: Status
    error: float
    misfit: float
    violation: float


def run(experiments, job, fit):
    fitter = Fitter(experiments, job)
    status = fit(fitter)
    kernel, exact = fitter.kernel, fitter.exact
    found = sample_kernel(kernel, published_model(exact).scheme.problem, job.settings.get("lags"))
    error = kernel_error(xr.Dataset({"kernel": found}), experiments.reference(job))
    misfit = exact.loss(kernel(exact.lags), exact.start)
    return Result(status, error, misfit, shape_violation(found.values))


def run_case(experiments, name, settings):
    """The results of each column, by seed."""
    cells = []
    for method, fit, random in COLUMNS.values():
        jobs = experiments.runs(name, method=method, **settings)
        distinct = jobs if random or jobs[0].settings["noise"] else jobs[:1]
        cells.append([run(experiments, job, fit) for job in distinct])
    return cells


def finished(results, quantity):
    return [getattr(result, quantity) for result in results if result.status != Status.FAILED]


def describe_error(results, _):
    summary = summarise(finished(results, "error"), len(results))
    spread = f" ± {summary['sd']:.2g}" if np.isfinite(summary["sd"]) else ""
    return f"{summary['mean']:.3g}{spread}"


def describe_wins(results, cells):
    """A lone run, of a spline on clean data, meets each of the other's."""
    errors, free = (
        np.array([np.inf if each.status == Status.FAILED else each.error for each in cell])
        for cell in (results, cells[1])
    )
    return "" if results is cells[1] else f"{(errors < free).sum()}/{len(free)}"


def describe_misfit(results, cells):
    ratio = np.median(finished(results, "misfit")) / np.median(finished(cells[0], "misfit"))
    return f"{ratio:.4f}" if abs(ratio - 1) < 0.1 else f"{ratio:.2g}"


def describe_shape(results, _):
    violations = finished(results, "violation")
    kept = sum(violation <= VISIBLE_VIOLATION for violation in violations)
    worst = f" ({max(violations):.2g}%)" if kept < len(violations) else ""
    return f"{kept}/{len(results)}{worst}"


def describe_endings(results, _):
    statuses = [result.status for result in results]
    return f"{statuses.count(Status.FAILED)}, {statuses.count(Status.MAX_STEPS)}"


TABLES = {
    "kernel error in %, mean ± sd": describe_error,
    "seeds with less error than the free amplitude": describe_wins,
    "median misfit over MC-KAN's": describe_misfit,
    "positive, falling and convex (worst fault)": describe_shape,
    "runs that failed, runs that met the cap on steps": describe_endings,
}


def compare(experiments, names):
    cases = {
        label: run_case(experiments, name, settings)
        for name in names
        for label, settings in CASES[name].items()
    }
    for title, describe in TABLES.items():
        rows = (
            [label, *(describe(cell, cells) for cell in cells)] for label, cells in cases.items()
        )
        print_table([title, *COLUMNS], rows)


def chosen_experiments(usage):
    parser = argparse.ArgumentParser(description=usage.splitlines()[0])
    parser.add_argument("experiments", nargs="*", help=f"of {', '.join(CASES)}; all by default")
    names = parser.parse_args().experiments or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"no experiment {', '.join(sorted(unknown))}; choose from {', '.join(CASES)}")
    return names


@compiled_loops()
def main():
    names = chosen_experiments(__doc__)
    with temporary_experiments() as experiments:
        compare(experiments, names)


if __name__ == "__main__":
    main()
