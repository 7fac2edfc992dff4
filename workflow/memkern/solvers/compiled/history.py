"""The cells' means of `History.matrix`, summed as they arise, for tables too long to hold them.

`area` (4, pieces) has the cubics of the loading's integral between `edges`, highest power first.
`guide` has a piece at or before each of some even times, `density` of them to the unit.
"""

import numpy as np

from memkern.solvers.compiled.jit import inlined, loop

Array = np.ndarray
Curve = tuple[Array, Array, Array, float]  # edges, area, guide, density


@inlined
def _cubic(a: float, b: float, c: float, d: float, x: float, slope: bool) -> float:
    return (3 * a * x + 2 * b) * x + c if slope else ((a * x + b) * x + c) * x + d


@inlined
def _sample(curve: Curve, times: Array, lag: float, piece: int, slope: bool, out: Array) -> int:
    """The area or its slope at `times` − `lag`. The search starts at `piece`, and ends at the
    piece that is returned."""
    edges, area, guide, density = curve
    count, last, first = len(times), area.shape[1] - 1, max(times[0] - lag, 0.0)
    while edges[piece] > first:
        piece -= 1
    while piece < last and edges[piece + 1] <= first:
        piece += 1
    # With even rows, or a lag under their spacing, each row reads the next piece. That needs no
    # search, so the vector units can do it.
    end = piece + count
    if end <= last + 1 and edges[end - 1] <= times[-1] - lag < edges[end]:
        left, right, strays = edges[piece:end], edges[piece + 1 : end + 1], 0
        a, b, c, d = area[0, piece:end], area[1, piece:end], area[2, piece:end], area[3, piece:end]
        for row in range(count):
            time = times[row] - lag
            strays += (time < left[row]) | (time >= right[row])
            out[row] = _cubic(a[row], b[row], c[row], d[row], time - left[row], slope)
        if not strays:
            return end - 1
    at, stop, one = np.uint64(piece), np.uint64(last), np.uint64(1)  # signed indices cost a test
    for row in range(count):
        # The guide and one step nearly always do. They neither branch nor wait for the last row.
        time, before = max(times[row] - lag, 0.0), at
        at = np.uint64(guide[np.uint64(min(time * density, len(guide) - 1))])
        at = min(at + np.uint64(edges[at + one] <= time), stop)
        if edges[at + one] <= time:
            at = max(at, before)
            while at < stop and edges[at + one] <= time:
                at += one
        x = time - edges[at]
        out[row] = _cubic(area[0, at], area[1, at], area[2, at], area[3, at], x, slope)
    return np.int64(at)  # type: ignore[return-value]


@loop(
    "void(Tuple((f8[::1], f8[:, ::1], u4[::1], f8)), f8[::1], i8[::1], f8[::1], f8[::1], f8,"
    " f8[:, ::1], f8[:, ::1], f8[:, ::1])"
)
def sum_means(
    curve: Curve,
    elapsed: Array,
    starts: Array,
    shares: Array,
    lags: Array,
    narrow: float,
    rises: Array,
    by_row: Array,
    by_block: Array,
) -> None:
    """For the means M (rows, cells), add (M·`rises`)ᵀ to `by_row`. Where there are `shares` of
    the rows, set `by_block` (blocks, cells) to the sums of M that they weight.

    The blocks of rows begin at `starts`, and `elapsed` rises within each. A cell under the share
    `narrow` of the elapsed time is read at its middle.
    """
    longest = 0
    for block in range(len(starts) - 1):  # NumPy's functions would take seconds to compile
        longest = max(longest, starts[block + 1] - starts[block])
    means, nearer, further = np.empty(longest), np.empty(longest), np.empty(longest)
    pieces = np.zeros(len(lags), np.int64)
    for block in range(len(starts) - 1):
        rows = slice(starts[block], starts[block + 1])
        times, known = elapsed[rows], 0
        count = len(times)
        for cell in range(len(lags) - 1 if count else 0):
            lag, width, piece = lags[cell], lags[cell + 1] - lags[cell], pieces[cell]
            wide = count if width >= narrow * times[-1] else 0
            while wide < count and width >= narrow * times[wide]:
                wide += 1
            if wide > known:
                piece = _sample(curve, times[:wide], lag, piece, False, nearer)
            if wide:
                piece = _sample(curve, times[:wide], lags[cell + 1], piece, False, further)
                inverse = 1 / width
                for row in range(wide):
                    means[row] = (nearer[row] - further[row]) * inverse
                    nearer[row] = further[row]
            if wide < count:
                middle = lag + width / 2
                piece = _sample(curve, times[wide:], middle, piece, True, means[wide:])
            pieces[cell], known = piece, wide
            for column in range(len(by_row)):
                rise, own = rises[cell, column], by_row[column, rows]
                for row in range(count):
                    own[row] += rise * means[row]
            if len(shares):
                total, own = 0.0, shares[rows]
                for row in range(count):
                    total += own[row] * means[row]
                by_block[block, cell] = total
