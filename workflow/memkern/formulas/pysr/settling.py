"""Search a curve from fresh starts until the selected formula is no matter of luck."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, log2

from memkern.formulas.pysr.front import Front
from memkern.formulas.pysr.pooling import Pool
from memkern.formulas.pysr.search import SearchRequest

# A selection may only stand in for a better formula that every start has missed. One start in 15
# misses the rod's (benchmarks/formulas_settling.py), so three in a row do on one curve in 3,000.
FEWEST_FINDERS = 3
# That is enough within the 2% by which two networks' curves differ on the same clean data.
CLOSE = 0.02
# Further out, a miss costs more. Two more starts halve its chance even for a formula that only
# three in ten find, and so make up for twice the distance.
FINDERS_PER_DOUBLING = 2


def finders_needed(distance: float) -> int:
    return FEWEST_FINDERS + ceil(FINDERS_PER_DOUBLING * log2(max(distance / CLOSE, 1)))


def is_settled(pool: Pool) -> bool:
    """Whether enough starts have each found the formula that all of them together select."""
    if not pool.searches:
        return False
    chosen = pool.front.select()
    return pool.finders(chosen) >= finders_needed(pool.distance(chosen))


def settle(
    curves: Sequence[tuple[SearchRequest, Pool]],
    search: Callable[[Sequence[SearchRequest]], list[Front]],
    max_starts: int,
) -> None:
    """Fill each pool. A start's seed comes from its curve and its number, whatever the batch."""
    while waiting := [
        (request, pool)
        for request, pool in curves
        if len(pool.searches) < max_starts and not is_settled(pool)
    ]:
        fronts = search([_start(request, len(pool.searches)) for request, pool in waiting])
        for (_, pool), front in zip(waiting, fronts, strict=True):
            pool.add(front)


def _start(request: SearchRequest, number: int) -> SearchRequest:
    return replace(request, identity=f"{request.identity}, start {number + 1}")
