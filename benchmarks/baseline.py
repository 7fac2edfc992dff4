"""The published method as anyone would write it: torch step loops, autograd and Adam.

Each loop is a `Model` that gives the same numbers as memkern's own solver of that experiment.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from experiments import temporary_experiments
from measure import cpu_seconds

from memkern.paper.problems import published_model
from memkern.solvers.published.allen_cahn import ObservedAllenCahn
from memkern.solvers.published.rod import ObservedRod
from memkern.solvers.published.volterra import ObservedVolterra


@dataclass(frozen=True)
class StepLoop:
    problem: Any
    places: list[torch.Tensor]  # the observed steps, then the observed nodes on each axis

    @property
    def lags(self):
        return self.problem.lags

    @property
    def dt(self):
        return self.problem.duration / self.problem.steps


def trapezoid_weights(kernel, dt):
    """Reversed, so that a step's weights are a slice. The history's first entry is halved."""
    return dt * torch.cat([kernel[:1] / 2, kernel[1:]]).flip(0)


class VolterraLoop(StepLoop):
    def __call__(self, kernel):
        problem = self.problem
        weights = trapezoid_weights(kernel, self.dt) * (problem.strength * self.dt)
        kept, first = 1 - problem.decay * self.dt, kernel.new_tensor([problem.initial])
        u = kept * first
        history = torch.cat([first / 2, u])
        for _ in range(1, problem.steps):
            u = torch.add(weights[-len(history) :] @ history, u, alpha=kept)
            history = torch.cat([history, u])
        return torch.cat([first, history[1:]])[self.places[0]]


class RodLoop(StepLoop):
    def __call__(self, kernel):
        problem, dt = self.problem, self.dt
        v = kernel.new_tensor(problem.initial_velocity[1:-1])
        unit = torch.eye(len(v), dtype=v.dtype)
        stiffness = unit.diag()[1:].diag(1) + unit.diag()[1:].diag(-1) - 2 * unit
        stiffness *= ((len(v) + 1) / problem.length) ** 2 / problem.density
        weights = trapezoid_weights(kernel, dt)
        now, past = weights[-1], weights[:-1]
        response = torch.linalg.solve(unit - stiffness * now * dt / 2, stiffness)
        history, a, u = v[None] / 2, torch.zeros_like(v), [torch.zeros_like(v)]
        for _ in range(problem.steps):
            predicted = torch.add(v, a, alpha=dt / 2)
            a = response @ (past[-len(history) :] @ history + now * predicted)
            before, v = v, torch.add(predicted, a, alpha=dt / 2)
            u.append(torch.add(u[-1], before + v, alpha=dt / 2))
            history = torch.cat([history, v[None]])
        steps, nodes = self.places
        return torch.nn.functional.pad(torch.stack(u)[steps], (1, 1))[:, nodes].flatten()


class AllenCahnLoop(StepLoop):
    def __call__(self, kernel):
        problem, dt = self.problem, self.dt
        (nx, ny), (width, height) = problem.initial.shape, problem.lengths
        x, y = (np.minimum(np.arange(n), n - np.arange(n)) for n in (nx, ny))
        transform = torch.fft.rfft2(kernel.view(nx // 2 + 1, -1)[x][:, y]).real
        cell = width * height / (nx * ny)
        linear = 1 + problem.strength * cell * (transform - transform[0, 0])
        kx, ky = np.fft.fftfreq(nx, width / nx), np.fft.rfftfreq(ny, height / ny)
        half = kernel.new_tensor(np.add.outer(kx**2, ky**2) * 2 * np.pi**2 * problem.diffusion * dt)
        kept, gain = (1 - half) / (1 + half), dt / (1 + half)
        fields, before = [kernel.new_tensor(problem.initial)], None
        spectrum = torch.fft.rfft2(fields[0])
        for _ in range(problem.steps):
            force = linear * spectrum - torch.fft.rfft2(fields[-1] ** 3)
            extrapolated = force if before is None else 1.5 * force - 0.5 * before
            spectrum, before = kept * spectrum + gain * extrapolated, force
            fields.append(torch.fft.irfft2(spectrum, (nx, ny)))
        steps, x, y = self.places
        return torch.stack([fields[step] for step in steps])[:, x[:, None], y].flatten()


LOOPS = {ObservedVolterra: VolterraLoop, ObservedRod: RodLoop, ObservedAllenCahn: AllenCahnLoop}


def adam_epoch(experiments, job):
    """A function that takes a training job one epoch further."""
    problem, network, penalty = experiments.start(job)
    model, module = published_model(problem), network.module
    loop = LOOPS[type(model.scheme)](model.scheme.problem, experiments.places(job))
    observed = model.tensor(problem.measurements[0].observed.values)
    adam = torch.optim.Adam(module.parameters())

    def epoch():
        adam.zero_grad()
        loss = (loop(module(loop.lags)) - observed).square().mean()
        if penalty:
            loss = loss + penalty.on_module.residuals(module).square().sum()
        loss.backward()
        adam.step()

    return epoch


def run_epoch_seconds(experiments, job, epochs=5):
    """The least processor time of some Adam epochs of a training job, after one to warm up."""
    epoch = adam_epoch(experiments, job)
    epoch()
    return cpu_seconds(epoch, epochs)


def epoch_seconds(experiment):
    """The same for an experiment's first MC-KAN with two hidden layers."""
    with temporary_experiments() as experiments:
        jobs = experiments.runs(experiment, method="mc-kan")
        job = next(job for job in jobs if len(job.settings["network"]["hidden"]) == 2)
        return run_epoch_seconds(experiments, job)
