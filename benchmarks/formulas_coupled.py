"""The structure search on 2D kernels other than the paper's, through the Allen-Cahn equation.

python benchmarks/formulas_coupled.py [--nodes 128] [--draws 5]

The problem is the paper's, with 25 snapshots on 32 × 32, but solved on a coarser grid.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from memkern.formulas.formula import Formula
from memkern.formulas.on_expansion import formula_in_space
from memkern.formulas.powers import PowerSum, Term
from memkern.formulas.verdict import Verdict
from memkern.inference.expansion import NodeBasis
from memkern.inference.solve import solve
from memkern.kernels.mc_kan import MCKAN
from memkern.kernels.network import Network
from memkern.paper.pilot import fit_pilot
from memkern.paper.problems import expanded, published_model, published_problem
from memkern.paper.setups.allen_cahn import smooth_noise
from memkern.solvers.model import Values
from memkern.solvers.published.allen_cahn import AllenCahn

KERNELS = [
    [Term(0.6, (0.7, None)), Term(0.9, (None, 1.0))],
    [Term(0.5, (0.8, None)), Term(0.8, (None, 0.6)), Term(0.4, (1.0, 0.7))],
    [Term(1.0, (0.9, None)), Term(0.8, (None, 0.9)), Term(-0.5, (0.5, 0.4))],
    [Term(0.9, (0.6, None)), Term(0.6, (0.3, 0.9))],
]
NOISES = (0.0, 0.02, 0.15)


def searches(problem: AllenCahn, truth: Formula, draws: int) -> Iterator[tuple[float, Verdict]]:
    side = len(problem.initial)
    steps, nodes = torch.arange(0, 121, 5), torch.arange(0, side, side // 32)
    model = problem.observed(steps, nodes, nodes)
    clean = model(torch.tensor(truth(problem.lags.numpy()))).numpy()

    def measure(noise: float, *seed: int) -> np.ndarray:
        return clean + noise * np.random.default_rng(seed).standard_normal(len(clean))

    single = replace(problem, dtype=torch.float32).observed(steps, nodes, nodes)
    rough = published_problem(single, measure(0.15, 0, 1))
    samples, basis = fit_pilot(rough, 1 / problem.strength), NodeBasis.graded([side // 2 + 1] * 2)
    slopes = published_model(rough).linearise(Values(samples), basis.matrix()).by_kernel
    gram = slopes.T @ slopes.astype(float) / len(slopes)
    for noise in NOISES:
        for draw in range(draws if noise else 1):
            generator = torch.Generator().manual_seed(0)
            network = Network(MCKAN([5, 5], [4, 4], generator, exponent=0.75, smallest_lag=1e-3))
            noisy = published_problem(model, measure(noise, draw, 0))
            found = solve(expanded(noisy, samples, basis, gram), network)
            yield noise, formula_in_space(found.problem, found.kernel, fit_amplitude=False)


def report(truth: Formula, noise: float, verdicts: list[Verdict], lags: np.ndarray) -> None:
    winners = [verdict.winner.formula for verdict in verdicts if verdict.winner]
    laws = Counter(winner.law for winner in winners) + Counter(none=len(verdicts) - len(winners))
    kept = sum(
        truth.law in [trial.formula.law for trial in (verdict.winner, *verdict.rivals) if trial]
        for verdict in verdicts
    )
    errors = [
        np.linalg.norm(one(lags) - truth(lags)) / np.linalg.norm(truth(lags)) for one in winners
    ]
    misses = [
        abs(winner.constants[name].value / constant.value - 1)
        for winner in winners
        if winner.law == truth.law
        for name, constant in truth.constants.items()
    ]
    found = ", ".join(f"{law} {count}" for law, count in laws.most_common())
    worst = f"{max(misses):.2%}" if misses else ""
    print(f"| `{truth.text}` | {noise} | {found} | {kept} | {np.median(errors):.2%} | {worst} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=128, choices=(32, 64, 128, 256))
    parser.add_argument("--draws", type=int, default=5)
    options = parser.parse_args()
    # The field keeps the paper's grain in metres; a smoother one would make the search easier.
    width = 0.1 * 256 / options.nodes
    initial = smooth_noise([options.nodes] * 2, seed=0, filter_width=width, deviation=0.5)
    problem = AllenCahn(0.001, 0.12, (10, 10), initial, 6, 120)
    lags = problem.lags.numpy()
    print("| kernel | σ | winners | truth wins or is a rival | median error | worst constant |")
    print("|---|---|---|---|---|---|")
    for terms in KERNELS:
        truth = PowerSum(tuple(terms), None).formula(("x", "y"), lags)
        results = list(searches(problem, truth, options.draws))
        for noise in NOISES:
            report(truth, noise, [verdict for level, verdict in results if level == noise], lags)


if __name__ == "__main__":
    main()
