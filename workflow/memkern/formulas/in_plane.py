"""Sums of powers for a fit in two even lags, told apart from what the data's grid has left."""

from dataclasses import replace

import numpy as np

from memkern.formulas.contest import Contest
from memkern.formulas.coupled import MOST_TERMS, CoupledSearch
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.linearised import expansion_at
from memkern.formulas.verdict import Criterion, Trial
from memkern.inference.expansion import Expansion

_KINDS = 3  # of terms: in x, in y, and in both


def power_sums(contest: Contest) -> list[list[Formula]]:
    """The leading structures. These equations are linearised on few nodes, so that costs no solve.

    A scheme that samples a cusp on a grid gives the lines x = 0 and y = 0 a little extra weight,
    which further terms would imitate. They are kept only if such weights cannot replace them.
    """
    nodes, network = expansion_at(contest.solution)
    network = replace(network, values=network.values - (contest.problem.plateau or 0))
    # Beside a law that fits already, a longer sum could not even be a rival.
    found = _leaders(contest, nodes, network, _KINDS if contest.has_winner else MOST_TERMS)
    if found and _repeats_a_kind(found[0].formula):
        shapes = np.column_stack([*_line_shapes(found[0].formula, nodes).values()])
        plainer = _leaders(contest, nodes, network.freed_of(shapes), _KINDS)
        if plainer and plainer[0].loss < found[0].loss + _slack(contest.criterion, found[0]):
            return [[_with_lines(one.formula, nodes)] for one in plainer]
    return [[one.formula] for one in found]


def _leaders(contest: Contest, nodes: np.ndarray, network: Expansion, most: int) -> list[Trial]:
    def expand(formula: Formula) -> tuple[Formula, Expansion]:
        values = formula(nodes)
        loss, gradient = network.at(values)
        return formula, Expansion(values, max(loss, 0), gradient, network.gram)

    axes = tuple(axis.name for axis in contest.problem.axes)
    search = CoupledSearch(nodes, expand, contest.criterion, axes, most)
    return sorted(search.trials(network), key=contest.criterion.score)


def _slack(criterion: Criterion, longer: Trial) -> float:
    """What a further term may gain over the lines' weights, and still not be called for."""
    return criterion.floor + criterion.window * criterion.share(longer.loss)


def _repeats_a_kind(formula: Formula) -> bool:
    return any(name.endswith("2") for name in formula.constants)


def _lines(axes: tuple[str, ...], nodes: np.ndarray) -> dict[str, str]:
    """For each line of lag 0, a weight and its change along the line, which the coupling brings."""
    x, y = axes
    pairs = zip((x, y), (y, x), nodes.max(axis=0)[::-1], strict=True)
    return {
        f"line_{across}{order}": f"Heaviside(-{across}) * ({along} / {span:g}) ** {order / 2}"
        for across, along, span in pairs
        for order in range(3)
    }


def _line_shapes(formula: Formula, nodes: np.ndarray) -> dict[str, np.ndarray]:
    lines = _lines(formula.axes, nodes)
    return {name: formula.rewritten(f"{{}} * {text}")(nodes) for name, text in lines.items()}


def _with_lines(formula: Formula, nodes: np.ndarray) -> Formula:
    lines = _lines(formula.axes, nodes)
    weights = " + ".join(f"{name} * {text}" for name, text in lines.items())
    return replace(
        formula,
        template=f"{formula.template} * (1 + {weights})",
        constants={**formula.constants, **{n: Constant(0.0, 10.0, hidden=True) for n in lines}},
        shown=formula.template,
    )
