"""The stored pilot of a 2D experiment, as the surrogate of one run."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from memkern.inference.expansion import NodeBasis
from memkern.inference.problem import Problem
from memkern.io.artifacts import open_artifact, settings_of
from memkern.paper.problems import expanded, published_model, published_problem
from memkern.solvers.published.allen_cahn import ObservedAllenCahn


def with_pilot(problem: Problem, path: Path, samples: np.ndarray | None = None) -> Problem:
    """Expanded around `samples`, or else the pilot's: a random start is too far for its Gram."""
    scheme = published_model(problem).scheme
    assert isinstance(scheme, ObservedAllenCahn)
    with open_artifact(path) as stored:
        basis = NodeBasis.graded(stored["kernel"].shape, settings_of(stored)["nodes"])
        gram = np.mean([stored["gram"][step].values for step in scheme.steps], axis=0)
        pilot = stored["kernel"].values.ravel()
    if samples is not None:
        return expanded(problem, samples, basis, gram)
    # Gradients and the first expansion only propose steps, which the exact loss then judges.
    steered = replace(scheme, problem=replace(scheme.problem, rough_adjoint=True))
    problem = published_problem(steered, problem.measurements[0].observed.values)
    return expanded(problem, pilot, basis, gram, replace(scheme, problem=scheme.problem.rough))
