"""Search a curve from fresh starts until the selected formula is no matter of luck."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from memkern.formulas.front import Front
from memkern.formulas.pooling import Pool
from memkern.formulas.pysr_search import Request

# On the same clean data, the curves of two networks differ by up to this much (1.7% on the rod).
# A formula that close has little left to explain, and one more start only has to confirm it.
CLOSE, FINDERS_IF_CLOSE = 0.02, 2
# A further one may stand in for a formula that was missed. One short start misses the rod's about
# once in seven (benchmarks/formulas_settling.py), and so five in a row once in 17,000.
FINDERS = 5


def is_settled(pool: Pool) -> bool:
    """Whether enough starts have each found the formula that all of them together select."""
    if not pool.searches:
        return False
    chosen = pool.front.select()
    return pool.finders(chosen) >= (FINDERS_IF_CLOSE if pool.distance(chosen) <= CLOSE else FINDERS)


def settle(
    curves: Sequence[tuple[Request, Pool]],
    search: Callable[[Sequence[Request]], list[Front]],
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


def _start(request: Request, number: int) -> Request:
    return replace(request, identity=f"{request.identity}, start {number + 1}")
