"""The neighbours of a form: with one part more, and with one part or one constant less."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, permutations

from memkern.formulas.forms.tree import Lag, Tree, is_number, named_constants, with_constants
from memkern.formulas.formula import Constant

_WAVES_AND_STEPS = ("cos", "sin", "cosh", "sinh", "tanh", "atan", "erfc")


@dataclass(frozen=True)
class Variable:
    """A lag, and the size at which a new part in it starts."""

    name: str
    scale: float
    signed: bool = False

    def lag(self) -> Lag:
        return Lag(self.name, Constant(self.scale))

    def distance(self) -> Tree:
        return ("abs", self.lag()) if self.signed else self.lag()

    def square(self) -> Tree:
        return ("**", self.lag(), 2)


def _everywhere(tree: Tree, edit: Callable[[Tree], Iterator[Tree]]) -> Iterator[Tree]:
    """The tree with one of its parts edited, in every way."""
    yield from edit(tree)
    if isinstance(tree, tuple):
        for place in range(1, len(tree)):
            for edited in _everywhere(tree[place], edit):
                yield (*tree[:place], edited, *tree[place + 1 :])


def _functions_of(part: Tree) -> Iterator[Tree]:
    decay = ("exp", ("neg", part))
    yield from (decay, ("+", 1, part), ("-", 1, part), ("log", ("+", 1, part)), ("-", 1, decay))
    yield from ((name, part) for name in _WAVES_AND_STEPS)


def _sum(terms: Sequence[Tree]) -> Tree:
    return terms[0] if len(terms) == 1 else ("+", _sum(terms[:-1]), terms[-1])


def _terms(variables: Sequence[Variable]) -> Iterator[Tree]:
    """The lowest powers of the lags."""
    for each in variables:
        yield from (each.lag(), each.square(), *[each.distance()] * each.signed)
    yield from (("*", one.lag(), other.lag()) for one, other in combinations(variables, 2))


def _distances(variables: Sequence[Variable]) -> Iterator[Tree]:
    """Measures of several lags at once: of those in space, and of all."""
    in_space = [each for each in variables if each.name != "t"]
    for group in {len(group): group for group in (in_space, variables) if len(group) > 1}.values():
        squares = _sum([each.square() for each in group])
        yield from (_sum([each.distance() for each in group]), squares, ("sqrt", squares))


def _factors(variables: Sequence[Variable]) -> Iterator[Tree]:
    powers = [("**", each.distance(), Constant(0.7)) for each in variables]
    for argument in (*_terms(variables), *powers, *_distances(variables)):
        yield from (argument, *_functions_of(argument))


def grown(tree: Tree, variables: Sequence[Variable]) -> Iterator[Tree]:
    """With a new factor or term, or with one part under a function, raised or added to."""

    def grow(part: Tree) -> Iterator[Tree]:
        if is_number(part):
            if not isinstance(part, Constant):
                yield Constant(float(part))
            return
        yield from (("**", part, Constant(1.0)), ("**", part, 2), ("sqrt", part), ("/", 1, part))
        yield from (("+", Constant(0.5), part), ("-", part, Constant(0.5)), ("exp", part))
        yield ("*", Constant(1.0), part)
        # Saturated where it is large, and rounded where it is small.
        yield ("/", 1, ("+", Constant(1.0), ("/", 1, part)))
        yield ("sqrt", ("+", Constant(0.5), ("**", part, 2)))
        yield from _functions_of(part)
        for term in _terms(variables):
            yield from (("+", part, term), ("-", part, term), ("*", part, term))
            yield ("/", part, ("+", 1, term))
        if isinstance(part, Lag):
            yield from _distances(variables)
        elif len(part) == 2 and part[0] != "neg":
            yield from _functions_of(
                part[1][1] if part[0] == "exp" and _negated(part[1]) else part[1]
            )

    for factor in _factors(variables):
        yield from (("*", tree, factor), ("/", tree, factor))
        if isinstance(factor, tuple) and factor[0] == "exp" and tree != 1:
            yield from ((sign, tree, ("*", Constant(0.3), factor)) for sign in "+-")
    yield from _everywhere(tree, grow)


def _negated(tree: Tree) -> bool:
    return isinstance(tree, tuple) and tree[0] == "neg"


def pruned(tree: Tree) -> Iterator[Tree]:
    """Without one part, with one constant at a round number, or with two scales as one."""

    def prune(part: Tree) -> Iterator[Tree]:
        if isinstance(part, Constant):
            yield from {1 if part.value > 0 else -1, 2 if 1.5 < part.value < 2.5 else 1}
        if isinstance(part, tuple) and part[0] != "neg":
            yield from (*part[1:], 1)
            if part[0] in ("-", "*", "/"):
                yield ("neg", part[-1])
        match part:
            case ("**", base, Constant(value=power)) if 0.25 < abs(power) < 10:
                halves = Fraction(round(2 * power), 2)
                yield ("**", base, int(halves) if halves.denominator == 1 else halves)

    yield from _everywhere(tree, prune)
    scales = [each for name, each in named_constants(tree).items() if name.startswith("tau")]
    for kept, lost in permutations(scales, 2):
        yield with_constants(tree, lambda each: kept if each is lost else each)  # noqa: B023
