"""The likely points of a grid of hyperparameters that is too large to evaluate whole."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

Scales = tuple[int, ...]
_NEGLIGIBLE = 4.0  # in log evidence: under 2% of the best


class Weighed(Protocol):
    @property
    def log_evidence(self) -> float: ...


Result = TypeVar("Result", bound=Weighed)


def explore(
    grid: Scales,
    starts: Iterable[Scales],
    evaluate: Callable[[list[Scales], list[Result]], Sequence[Result]],
    most: int,
    abreast: int = 1,
) -> dict[Scales, Result]:
    """Spread from the likeliest points to their neighbours, until the rest is negligible.

    `evaluate` takes a batch of points, and but for the starts the result that each borders on.
    """
    batch, parents = list(dict.fromkeys(starts)), list[Result]()
    found: dict[Scales, Result] = {}
    waiting: list[Scales] = []
    while True:
        found |= zip(batch, evaluate(batch, parents) if batch else (), strict=True)
        least = max(each.log_evidence for each in found.values()) - _NEGLIGIBLE
        waiting = [point for point in (*waiting, *batch) if found[point].log_evidence > least]
        if not waiting or len(found) >= most:
            return dict(sorted(found.items()))
        waiting.sort(key=lambda point: -found[point].log_evidence)
        leaders, waiting = waiting[:abreast], waiting[abreast:]
        new = {near: found[one] for one in leaders for near in _neighbours(one, grid)}
        batch = [near for near in new if near not in found]
        parents = [new[near] for near in batch]


def _neighbours(point: Scales, grid: Scales) -> Iterator[Scales]:
    for axis, (place, size) in enumerate(zip(point, grid, strict=True)):
        for moved in (place - 1, place + 1):
            if 0 <= moved < size:
                yield (*point[:axis], moved, *point[axis + 1 :])
