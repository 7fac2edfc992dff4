"""Fit forms to what the data say of the kernel, and search the neighbours of the best.

PySR sees only the curve, and stops fitting constants early. Here each form is fitted to the
linearised problem, whose loss is nearly the solver's own at a thousandth of the cost.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from memkern.formulas.forms import edits
from memkern.formulas.forms.edits import Variable
from memkern.formulas.forms.tree import (
    Tree,
    choices,
    is_exponent,
    named_constants,
    operators,
    shape_of,
    template,
    with_constants,
)
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.kernel import few_constants
from memkern.formulas.linearised import as_least_squares
from memkern.formulas.starts import POWERS
from memkern.formulas.verdict import OPERATOR_PENALTY, Criterion
from memkern.inference.expansion import Expansion
from memkern.inference.levenberg import Marquardt
from memkern.result import FOUND
from memkern.solvers.model import GradientAndGram

MOST_OPERATORS, MOST_CONSTANTS = 12, 7  # about what PySR's 20 nodes hold
_STARTS, _VISITS, _STEPS = 16, 2, 25  # for one fit; fits of one form; steps of one fit
_FINALISTS = 8
_FROM_AFAR = Marquardt(first=1e-2, tries=5)  # most starts are too far off for a full step
_NEAR = 4.0  # in the squared misfit, so twice as far
_GREEDY = MOST_OPERATORS // 2  # a longer leader is more often a patchwork than a step to the law


@dataclass(frozen=True)
class FittedForm:
    """`formula` has only the constants that are independent. Its `cost` is the criterion's."""

    tree: Tree
    choices: int
    formula: Formula
    loss: float
    cost: float


@dataclass(frozen=True)
class Setting:
    """Where forms live. `centres` are those of signed lags, and `plateau` is a held one."""

    variables: Sequence[Variable]
    centres: Mapping[str, Constant]
    lags: np.ndarray  # on which a constant counts as independent
    plateau: float | None

    def formula(self, tree: Tree) -> Formula:
        """With an amplitude of 1, and every constant free."""
        constants, axes = named_constants(tree), tuple(each.name for each in self.variables)
        names = {id(constant): name for name, constant in constants.items()}
        for name, constant in constants.items():
            if is_exponent(constant, tree):
                constants[name] = replace(constant, span=POWERS)
        lags = {n: f"({n} - centre_{n})" if f"centre_{n}" in self.centres else n for n in axes}
        return Formula(
            FOUND,
            _with_amplitude(tree, lambda part: template(part, names, lags)),
            {"amplitude": Constant(1.0), **constants, **self.centres},
            penalty=OPERATOR_PENALTY * choices(tree) + sum(map(_clutter, constants)),
            axes=axes,
        )

    @np.errstate(all="ignore")
    def tidied(self, formula: Formula) -> Formula | None:
        """A constant whose effect the earlier ones can imitate stays as a number.

        None for a formula that is not finite, or that has a plateau of its own beside a held one.
        """
        values, slopes = formula.slopes(self.lags)
        if not (np.isfinite(slopes).all() and np.ptp(values) > 0):
            return None
        if self.plateau is not None and not self._fades(formula, np.abs(values).max()):
            return None
        free: dict[str, np.ndarray] = {}
        sizes = np.abs(values) + 1e-4 * np.abs(values).max()  # a tail may be measured closely
        values, slopes = values / sizes, slopes / sizes[:, None]
        for name, column in zip(formula.constants, slopes.T, strict=True):
            own = column - sum((known @ column) * known for known in free.values())
            if own @ own > max(1e-10 * column @ column, 1e-15 * values @ values):  # their precision
                free[name] = own / np.linalg.norm(own)
        held = {name: each.value for name, each in formula.constants.items() if name not in free}
        formula = formula.rewritten(**held) if held else formula
        return replace(formula, constants={name: formula.constants[name] for name in free})

    def _fades(self, formula: Formula, peak: float) -> bool:
        far = formula(np.multiply.outer([1e2, 1e6, 1e100], self.lags.max(axis=0)))
        return bool(np.abs(np.r_[peak, far[~np.isnan(far)]][-1]) < 0.01 * peak)


def _clutter(name: str) -> float:
    """Of two texts for one form, this prefers fewer numbers, and a scale to another number."""
    return 0.05 if name.startswith("tau") else 0.1


def _with_amplitude(tree: Tree, text: Callable[[Tree], str]) -> str:
    match tree:
        case 1:
            return "amplitude"
        case ("*" | "/" as operator, left, right):
            return f"{_with_amplitude(left, text)} {operator} {text(right)}"
    return f"amplitude * {text(tree)}"


class Breeding:
    """Every form that has been fitted, by its template."""

    def __init__(
        self,
        setting: Setting,
        nodes: np.ndarray,
        expansion: Expansion,
        criterion: Criterion,
        seed: int,
    ) -> None:
        self.setting, self._nodes, self._criterion = setting, nodes, criterion
        self._root, self._target, self._least = as_least_squares(nodes, expansion)
        self._target -= self._root.sum(axis=1) * (setting.plateau or 0)
        self._generator = np.random.default_rng(seed)
        self._forms: dict[str, FittedForm] = {}
        self._visits: Counter[str] = Counter()
        self._grown: list[FittedForm] = []
        self._pruned: set[tuple[str, float]] = set()
        self._least_by_size = defaultdict[int, float](lambda: np.inf)
        self._parents = self._in_turn()
        self.add(edits.grown(1, setting.variables))
        self._budget = self._visits.total()

    def add(self, trees: Iterable[Tree]) -> None:
        """Fit these, and prune whichever lead."""
        for tree in trees:
            self._try(tree)
        while fresh := [form for form in self.leaders() if self._mark(form)]:
            for form in fresh:
                for tree in edits.pruned(form.tree):
                    self._try(tree, always=True)

    def grow(self, fits: int) -> None:
        """Open one form after another, for about this many fits."""
        self._budget += fits
        while self._visits.total() < self._budget and (parent := next(self._parents, None)):
            self._grown.append(parent)
            self.add(edits.grown(parent.tree, self.setting.variables))

    def _in_turn(self) -> Iterator[FittedForm]:
        """The best new form of each size, from the shortest to the leader's, and then again.

        A new leader goes first for as long as opening it pays, which saves going round for it.
        """
        size, idle = 0, 0
        while idle <= MOST_OPERATORS:
            leader = self.best()
            if self._is_new(leader) and leader.choices <= _GREEDY:
                yield leader
                continue
            size = size % max(leader.choices, 1) + 1
            options = sorted(
                (f for f in self._forms.values() if f.choices == size), key=self._merit
            )
            parent = next(filter(self._is_new, options), None)
            idle = 0 if parent else idle + 1
            if parent:
                yield parent

    def best(self) -> FittedForm:
        return min(self._forms.values(), key=self._score)

    def leaders(self) -> list[FittedForm]:
        """Each form that fits better than all cheaper ones, and those that rank next."""
        front: list[FittedForm] = []
        for form in sorted(self._forms.values(), key=lambda form: (form.cost, form.loss)):
            if not front or form.loss < front[-1].loss:
                front.append(form)
        others: list[FittedForm] = []
        for form in sorted(self._forms.values(), key=self._score):
            if len(others) < _FINALISTS and not self._repeats(form, [f.loss for f in others]):
                others.append(form)
        return [*{id(form): form for form in (*front, *others)}.values()]

    def _score(self, form: FittedForm) -> float:
        return self._criterion.deviance(form.loss) + form.cost

    def _merit(self, form: FittedForm) -> float:
        """Among forms of one size, a constant has to halve the misfit to be worth as much."""
        misfit = form.loss - self._least + self._criterion.share(self._least)
        return misfit * 4.0 ** len(form.formula.constants)

    def _repeats(self, form: FittedForm, losses: Sequence[float]) -> bool:
        return any(abs(form.loss - loss) < 4 * self._negligible(loss) for loss in losses)

    def _is_new(self, form: FittedForm) -> bool:
        return not self._repeats(form, [old.loss for old in self._grown if old.cost <= form.cost])

    def _mark(self, form: FittedForm) -> bool:
        """Whether it has yet to be pruned."""
        key = form.formula.template, round(self._score(form))
        fresh = key not in self._pruned
        self._pruned.add(key)
        return fresh

    def _negligible(self, loss: float) -> float:
        return 1e-3 * max(loss - self._least, self._criterion.share(self._least))

    def _try(self, tree: Tree, always: bool = False) -> None:
        tree = shape_of(tree)
        formula = self.setting.formula(tree)
        key, large = formula.template, operators(tree) > MOST_OPERATORS
        if not always and (self._visits[key] >= _VISITS or large):
            return
        self._visits[key] += 1
        if len(formula.constants) > MOST_CONSTANTS + 3 * always:
            return
        size = choices(tree)
        # A form that cannot come near the best one of its size is given up early.
        hopeless = self._least + _NEAR * (self._least_by_size[size] - self._least)
        fitted, loss = self._fit(formula, hopeless)
        if not all(0 < abs(c.value) < np.inf or c.size for c in fitted.constants.values()):
            return
        known = self._forms.get(key)
        if loss < (known.loss if known else np.inf) and (tidy := self.setting.tidied(fitted)):
            values = {
                id(old): fitted.constants[name] for name, old in named_constants(tree).items()
            }
            tree, cost = with_constants(tree, lambda c: values[id(c)]), self._criterion.cost(tidy)
            self._criterion = self._criterion.resolving(loss)
            self._forms[key] = FittedForm(tree, size, tidy, loss, cost)
            self._least_by_size[size] = min(self._least_by_size[size], loss)

    @np.errstate(all="ignore")
    def _fit(self, formula: Formula, hopeless: float) -> tuple[Formula, float]:
        """From the best of a few starts around the tree's values.

        Variable projection solves for the amplitude at every step, which straightens long valleys.
        """
        root, target, nodes = self._root, self._target, self._nodes

        def amplitudes_and_losses(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            seen = formula.curves(nodes, steps) @ root.T
            amplitudes = seen @ target / np.sum(seen**2, axis=1)
            errors = amplitudes[:, None] * seen - target
            return amplitudes, self._least + np.sum(errors**2, axis=1)

        def quadratic(steps: np.ndarray) -> GradientAndGram:
            values, slopes = formula.slopes(nodes, steps)
            seen, slopes = root @ values, root @ slopes
            along = seen / (seen @ seen)
            slopes -= np.outer(seen, along @ slopes)
            slopes[:, 0], amplitude = 0, along @ target
            return GradientAndGram.of(amplitude * seen - target, amplitude * slopes)

        shape = _STARTS, len(formula.constants)
        starts = self._generator.normal(0, 1.5, shape) * (self._generator.random(shape) < 0.5)
        starts[0], starts[:, 0] = 0, 0
        if not np.isfinite(losses := amplitudes_and_losses(starts)[1]).any():
            return formula, np.inf
        optimiser = replace(few_constants(self._negligible, hopeless, _STEPS), damping=_FROM_AFAR)
        steps, history, _ = optimiser.descend(
            lambda steps: float(amplitudes_and_losses(steps[None])[1][0]),
            quadratic,
            starts[np.nanargmin(losses)],
        )
        (amplitude,), _ = amplitudes_and_losses(steps[None])
        return formula.moved(steps).having(amplitude=Constant(amplitude)), history[-1]
