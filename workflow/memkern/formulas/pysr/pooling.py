"""One front from several PySR searches of a curve, with every formula reduced and polished."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from memkern.formulas.algebra import reduced
from memkern.formulas.expression import evaluate
from memkern.formulas.pysr.front import Candidate, Front
from memkern.formulas.pysr.polish import polish
from memkern.formulas.rewrite import free_constants, substitute

# PySR works in single precision, so it cannot tell smaller relative differences apart.
RESOLUTION = float(np.finfo(np.float32).eps)
# Two formulas are equivalent if they differ by less than the better one misses the curve. Squares
# add, so the other then has at most twice its loss.
EQUIVALENT = 2


@dataclass
class Pool:
    """`searches` holds PySR's own fronts. Other losses are mean squares over the whole curve."""

    points: np.ndarray
    values: np.ndarray
    operators: Collection[str]
    searches: list[Front] = field(default_factory=list)
    _found: list[list[Candidate]] = field(default_factory=list)

    def add(self, search: Front) -> None:
        found = [self._polished(row.equation, row.complexity) for row in search.candidates]
        while shorter := self._without_idle_part(Front.of(found).select(), found):
            found.append(shorter)
        self.searches.append(search)
        self._found.append(found)

    @property
    def front(self) -> Front:
        return Front.of([row for found in self._found for row in found])

    def distance(self, candidate: Candidate) -> float:
        """From the curve, as a relative L2 error."""
        return float(np.sqrt(candidate.loss / (np.mean(self.values**2) or 1)))

    def finders(self, candidate: Candidate) -> int:
        """How many of the searches found this formula, or an equivalent that is as short."""
        enough = EQUIVALENT * candidate.loss
        return sum(
            any(row.complexity <= candidate.complexity and row.loss <= enough for row in found)
            for found in self._found
        )

    def _polished(self, text: str, size: int) -> Candidate:
        simpler, nodes = reduced(text, self.points, self.operators)
        # A longer form would bring constants or operators that PySR did not choose.
        if nodes <= size:
            text, size = simpler, int(nodes)
        text = polish(text, self.points, self.values)
        with np.errstate(all="ignore"):
            loss = np.mean((evaluate(text, self.points) - self.values) ** 2)
        return Candidate(size, float(max(loss, RESOLUTION**2 * np.mean(self.values**2))), 0.0, text)

    def _without_idle_part(self, chosen: Candidate, known: list[Candidate]) -> Candidate | None:
        """A shorter equivalent, such as a^(t^b) for a^(t^0.499 + t^0.501) or a^((t + 1e-4)^b)."""
        for text in _special_cases(chosen.equation):
            if reduced(text, self.points, self.operators)[1] < chosen.complexity:
                shorter = self._polished(text, chosen.complexity)
                if shorter.loss <= EQUIVALENT * chosen.loss and shorter not in known:
                    return shorter
        return None


def _special_cases(text: str) -> Iterator[str]:
    """The formula with one constant at 0 or 1, or with two of them equal."""
    template, constants = free_constants(text)
    changes = [{name: value} for name in constants for value in (0.0, 1.0)]
    changes += [{first: constants[second]} for first, second in combinations(constants, 2)]
    return (substitute(template, constants | change) for change in changes)
