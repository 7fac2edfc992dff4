"""Find the structure of a kernel in two lags, by growing and pruning terms of −log K.

The search starts from every choice among a term in x, one in y and a product, fitted to the
network's curve. It runs on a quadratic model of the loss, which costs no solve. Its leaders
are then refitted through the solver, and the search is repeated around the best.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from memkern.errors import Status
from memkern.formulas.formula import Formula, typical_lag
from memkern.formulas.kernel import few_constants
from memkern.formulas.powers import PowerSum, Term
from memkern.formulas.verdict import Criterion, Trial, Verdict, decide, inverse
from memkern.inference.expansion import Expansion
from memkern.solvers.model import GradientAndGram

MOST_TERMS = 5
MOST_CONFIRMED = 6
TRIED_POWERS = (0.25, 0.5, 1.0, 2.0)


Structure = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class CoupledSearch:
    """`through_solver` refits a formula to the observations, and expands the loss around it."""

    nodes: np.ndarray  # (n, 2)
    through_solver: Callable[[Formula], tuple[Formula, Expansion]]
    criterion: Criterion
    axes: tuple[str, ...] = ("x", "y")
    most_terms: int = MOST_TERMS

    def run(self, network: Expansion, fit_amplitude: bool = True) -> Verdict:
        return decide(self.trials(network, fit_amplitude), self.criterion)

    def trials(self, network: Expansion, fit_amplitude: bool = True) -> list[Trial]:
        """The leading structures. `network` expands the loss around the fitted network."""
        known = list(self._seeds(network, fit_amplitude))
        confirmed: dict[Structure, Trial] = {}
        tried: list[Structure] = []
        centre, best = network, np.inf
        while len(tried) < MOST_CONFIRMED:
            leaders = self._explore(known, centre)
            leader = next((one for one in leaders if one.structure not in tried), None)
            if leader is None:
                break
            tried.append(leader.structure)
            leader, expansion = self._confirm(leader)
            trial = self._trial(leader, expansion)
            if trial.loss < confirmed.setdefault(leader.structure, trial).loss:
                confirmed[leader.structure] = trial
            if (score := self.criterion.score(trial)) < best:
                known, centre, best = [leader], expansion, score
        return list(confirmed.values())

    def _formula(self, powers: PowerSum) -> Formula:
        return powers.formula(self.axes, self.nodes)

    def _charged(self, powers: PowerSum, share: float) -> Formula:
        """A second term of one kind must also gain more than the solver may err by."""
        repeats = len(powers.structure) - len({*powers.structure})
        return replace(self._formula(powers), penalty=repeats * self.criterion.floor / share)

    def _shape(self, powers: tuple[float | None, float | None]) -> np.ndarray:
        """A term's values on the nodes, for a coefficient of 1."""
        pairs = zip(self.nodes.T, powers, strict=True)
        return np.prod(
            [(lags / typical_lag(lags)) ** (power or 0) for lags, power in pairs], axis=0
        )

    def _seeds(self, network: Expansion, fit_amplitude: bool) -> Iterator[PowerSum]:
        """Far from the network the loss has false minima, so these follow its curve instead."""
        values = network.values
        peak = float(values[np.abs(values).argmax()])
        heights = np.maximum(values / peak, 1e-12)
        even = np.eye(len(values)) * network.gram.diagonal().mean()
        curve = Expansion(values, network.loss, np.zeros_like(values), even)
        kinds = ((1.0, None), (None, 1.0), (1.0, 1.0))
        for count in (1, 2, 3):
            for chosen in combinations(kinds, count):
                shapes = np.column_stack([heights * self._shape(kind) for kind in chosen])
                sizes = np.linalg.lstsq(shapes, -heights * np.log(heights), rcond=None)[0]
                terms = tuple(map(Term, np.abs(sizes) + 1e-9, chosen))
                yield self._fit(PowerSum(terms, peak if fit_amplitude else None), curve)[0]

    def _explore(self, starts: list[PowerSum], centre: Expansion) -> list[PowerSum]:
        """Best-first search on the model. Returns the best structure and its rivals, in order."""
        share = self.criterion.share(centre.loss)
        found: dict[Structure, tuple[float, PowerSum]] = {}
        visited: dict[Structure, float] = {}
        while starts:
            for start in starts:
                fitted, loss = self._fit(start, centre)
                score = loss / share + self.criterion.cost(self._charged(fitted, share))
                if score < found.get(fitted.structure, (np.inf,))[0]:
                    found[fitted.structure] = score, fitted
            ranked = sorted(found.values(), key=lambda entry: entry[0])
            starts = []
            # The runner-up is opened too, since two steps can gain where one does not.
            for score, powers in ranked[:2]:
                if score < visited.get(powers.structure, np.inf) - 1:
                    visited[powers.structure] = score
                    with np.errstate(all="ignore"):  # a negative term may overflow
                        starts = [*self._pruned(powers), *self._grown(powers, centre)]
                    break
        return [one for score, one in ranked if score <= ranked[0][0] + self.criterion.window]

    def _pruned(self, powers: PowerSum) -> Iterator[PowerSum]:
        """Without one term, or without one factor of a product."""
        for index, term in enumerate(powers.terms):
            others = powers.terms[:index] + powers.terms[index + 1 :]
            if others:
                yield replace(powers, terms=others)
            if len(term.lags) == 2:
                for kept in ((term.powers[0], None), (None, term.powers[1])):
                    yield replace(powers, terms=(*others, replace(term, powers=kept)))

    def _grown(self, powers: PowerSum, centre: Expansion) -> Iterator[PowerSum]:
        """For each kind of term, the powers that promise most once the rest has adjusted."""
        if len(powers.terms) >= self.most_terms:
            return
        values, slopes = self._formula(powers).slopes(self.nodes)
        gradient = centre.at(values)[1]
        adjust = slopes @ inverse(slopes.T @ centre.gram @ slopes) @ slopes.T
        absent = (None,)
        for choices in ((TRIED_POWERS, absent), (absent, TRIED_POWERS), (TRIED_POWERS,) * 2):
            options = []
            for pair in product(*choices):
                shape = self._shape(pair)
                column = -values * shape
                column -= adjust @ (centre.gram @ column)
                curvature, pull = column @ centre.gram @ column, column @ gradient
                if curvature > 0 and pull:
                    # A term must not swamp the kernel before the others can adjust.
                    limit = np.abs(values).max() / np.abs(values * shape).max()
                    coefficient = np.clip(-pull / curvature, -limit / 2, 20 * limit)
                    options.append((pull**2 / curvature, Term(float(coefficient), pair)))
            for _, term in sorted(options, key=lambda option: -option[0])[:2]:
                yield replace(powers, terms=(*powers.terms, term))

    def _fit(self, powers: PowerSum, centre: Expansion) -> tuple[PowerSum, float]:
        """The best constants on the model, and their loss. The structure may lose factors."""
        formula = self._formula(powers)

        def loss(steps: np.ndarray) -> float:
            return centre.at(formula.curves(self.nodes, steps[None])[0])[0]

        def quadratic(steps: np.ndarray) -> GradientAndGram:
            return centre.along(*formula.slopes(self.nodes, steps))

        def negligible(value: float) -> float:
            return 0.02 * self.criterion.share(max(value, centre.loss))

        first = np.zeros(len(formula.constants))
        steps, losses, status = few_constants(negligible).descend(loss, quadratic, first)
        value = np.inf if status == Status.FAILED and len(losses) == 1 else losses[-1]
        fitted = powers.with_constants(formula.moved(steps))
        plain = fitted.without_steps()
        if plain.structure == fitted.structure:
            return fitted, value
        return self._fit(plain, centre) if plain.terms else (powers, np.inf)

    def _confirm(self, powers: PowerSum) -> tuple[PowerSum, Expansion]:
        """Refit through the solver. The structure may lose factors."""
        formula, expansion = self.through_solver(self._formula(powers))
        fitted = powers.with_constants(formula)
        plain = fitted.without_steps()
        if plain.terms and plain.structure != fitted.structure:
            return self._confirm(plain)
        return fitted, expansion

    def _trial(self, powers: PowerSum, expansion: Expansion) -> Trial:
        share = self.criterion.share(expansion.loss)
        formula = self._charged(powers, share)
        slopes = formula.slopes(self.nodes)[1]
        unscaled = inverse(slopes.T @ expansion.gram @ slopes)
        return Trial(formula, expansion.loss, share * unscaled)
