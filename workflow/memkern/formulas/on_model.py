"""The formula search for a network that was trained on a `Model`, as the workflow's are."""

from collections.abc import Sequence

import numpy as np
import torch

from memkern.equations.problem import Axis, Observations, Problem
from memkern.formulas.coupled import CoupledSearch, Expansion
from memkern.formulas.search import find_formula
from memkern.formulas.verdict import Criterion, Verdict
from memkern.inference.objective import KernelObjective
from memkern.inference.surrogate import Anchor, Pilot
from memkern.inference.target import Solution, Target
from memkern.solvers.published.base import Model


class ModelProblem(Problem):
    def __init__(self, model: Model, observed: np.ndarray) -> None:
        self.model, self.lags, self.scale = model, model.lags.numpy(), 1.0
        self.axes = (Axis("t", self.lags[self.lags > 0].min(), self.lags.max()),)
        # Two coordinates keep a target from averaging the rows, which may run over a field.
        rows = np.arange(len(observed))
        self.observations = Observations(observed, {"t": rows, "x": rows}, "u")

    @torch.no_grad()
    def predict(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        return self.model(torch.tensor(samples)).numpy()

    @torch.no_grad()
    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        predicted, slopes = self.model.linearise(torch.tensor(samples), torch.tensor(tangents))
        return predicted.numpy(), slopes.numpy()


def formula_in_time(objective: KernelObjective, texts: Sequence[str] = ()) -> Verdict:
    """From the trained `objective.kernel`, with `texts` as further candidates."""
    target = Target([ModelProblem(objective.model, objective.observed.numpy())], "absolute")
    network = Solution(objective.kernel, np.zeros(0), np.nan, "converged", 0)
    return find_formula(target, network, texts=texts)


@torch.no_grad()
def formula_in_space(objective: KernelObjective, pilot: Pilot, fit_amplitude: bool) -> Verdict:
    """From the trained `objective.kernel`, for independent noise. Otherwise K(0, 0) is 1."""
    lags, count = objective.model.lags, len(objective.observed)
    nodes, gram = lags[pilot.basis.indices], count * pilot.gram.numpy()

    def expand(samples: torch.Tensor) -> Expansion:
        anchor = Anchor.at(samples, objective, pilot.basis)
        gradient = count * anchor.gradient.numpy()
        return Expansion(anchor.values.numpy(), count * anchor.misfit, gradient, gram)

    network = expand(objective.kernel(lags))
    slopes = objective.kernel.jacobian(nodes)[1].numpy()
    freedom = int(np.sum(np.linalg.eigvalsh(slopes.T @ gram @ slopes) > network.loss / count))
    criterion = Criterion(network.loss, freedom, float(objective.observed.square().sum()), count)
    search = CoupledSearch(
        nodes.numpy(), lambda formula: expand(torch.tensor(formula(lags.numpy()))), criterion
    )
    return search.run(network, fit_amplitude)
