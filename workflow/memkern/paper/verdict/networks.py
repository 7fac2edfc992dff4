"""Claims about the errors of the trained networks."""

from typing import Any

import pandas as pd

from memkern.paper.verdict.evidence import (
    LITTLE_EFFECT,
    Evidence,
    Finding,
    count,
    percent,
    side_by_side,
    untested,
)
from memkern.report.experiments.groups import Condition, describe
from memkern.report.experiments.tables import METHOD_NAMES

DATA = ["noise", "snapshots", "points"]
VISIBLE_VIOLATION = 0.1  # our reading of a fault in shape, in % of the kernel's peak


def _rows(frame: pd.DataFrame) -> list[Any]:
    return list(frame.itertuples())


def _data(row: Any) -> str:
    return f"σ = {row.noise:g} with {row.snapshots} snapshots"


def errors_under(evidence: Evidence, score: str, bound: float, most_noise: float) -> Finding:
    cells = evidence.cells()
    cells = cells[cells["noise"] <= most_noise]
    if cells.empty:
        return untested(f"a table of runs with σ ≤ {most_noise:g}")
    cases = list(cells[score] < bound)
    worst = _rows(cells.sort_values(score))[-1]
    return Finding(
        cases,
        f"True in {count(cases)} cells, with σ up to {cells['noise'].max():g}. The worst is "
        f"{worst.network} at {_data(worst)}: {percent(getattr(worst, score))}.",
    )


def hard_beats_soft(evidence: Evidence) -> Finding:
    pairs = _rows(side_by_side(evidence.cells(), DATA))
    if not pairs:
        return untested("both networks on the same data")
    cases = [pair.hard < pair.soft for pair in pairs]
    conditions = [Condition(pair.noise, pair.snapshots, pair.points) for pair in pairs]
    listing = "; ".join(
        f"{percent(pair.hard)} and {percent(pair.soft)} at {describe(condition, conditions)}"
        for pair, condition in zip(pairs, conditions, strict=True)
    )
    return Finding(
        cases,
        f"MC-KAN is ahead in {count(cases)} cases. Its lowest kernel error and Cheb-KAN's are "
        f"{listing}.",
    )


def hard_wins_under_noise(evidence: Evidence) -> Finding:
    cells, runs = evidence.cells(), evidence.runs
    pairs = _rows(side_by_side(cells[cells["noise"] > 0], DATA))
    if not pairs:
        return untested("both networks on the same noisy data")
    cases = [pair.hard < pair.soft for pair in pairs]
    runs = runs[(runs["noise"] > 0) & runs["sweep"].isin(list(evidence.tables))]
    draws = [pair.hard < pair.soft for pair in _rows(side_by_side(runs, [*DATA, "seed"]))]
    poorest = max(pairs, key=lambda pair: (pair.noise, -pair.snapshots))
    text = (
        f"MC-KAN has the lower kernel error in {count(cases)} noisy cells, and on {count(draws)} "
        f"single draws of the noise. On the poorest data, {_data(poorest)}, it has "
        f"{percent(poorest.hard)} against Cheb-KAN's {percent(poorest.soft)}."
    )
    lost = [_data(pair) for pair, won in zip(pairs, cases, strict=True) if not won]
    text += f" It is not ahead at {'; '.join(lost)}." if lost else ""
    return Finding(
        cases, f"{text} The lead depends on Cheb-KAN's penalty weight (docs/results.md)."
    )


def ahead_on_clean_data(evidence: Evidence, method: str, snapshots: int) -> Finding:
    cells = evidence.cells()
    cells = cells[(cells["noise"] == 0) & (cells["snapshots"] == snapshots)]
    if not (pairs := _rows(side_by_side(cells, DATA))):
        return untested(f"both networks on clean data with {snapshots} snapshots")
    cases = [
        pair.hard < pair.soft if method == "mc-kan" else pair.soft < pair.hard for pair in pairs
    ]
    listing = "; ".join(f"{percent(pair.hard)} and Cheb-KAN {percent(pair.soft)}" for pair in pairs)
    return Finding(cases, f"MC-KAN has {listing}.")


def hard_varies_less(evidence: Evidence) -> Finding:
    runs = evidence.runs[evidence.runs["sweep"].isin(list(evidence.tables))]
    errors = runs.groupby([*DATA, "method", "variant"])["kernel_error"]
    spreads = errors.std()[errors.size() > 1].reset_index()
    if not (pairs := _rows(side_by_side(spreads, DATA))):
        return untested("both networks on the same data, with several seeds")
    cases = [pair.hard < pair.soft for pair in pairs]
    listing = "; ".join(
        f"{pair.hard:.2g} and {pair.soft:.2g} with {pair.snapshots} snapshots" for pair in pairs
    )
    return Finding(
        cases, f"The kernel error's deviation in points, for MC-KAN and Cheb-KAN: {listing}."
    )


def gap_widens(evidence: Evidence) -> Finding:
    cells = evidence.cells()
    pairs = side_by_side(cells[cells["noise"] > 0], DATA)
    cases, parts = [], []
    for _, series in pairs.groupby(DATA[1:]):
        if len(series) > 1:
            low, *_, high = _rows(series.sort_values("noise"))
            small, large = low.soft - low.hard, high.soft - high.hard
            cases.append(large > max(small, 0))
            parts.append(
                f"{small:.2f} at σ = {low.noise:g} and {large:.2f} at σ = {high.noise:g}, with "
                f"{low.snapshots} snapshots"
            )
    if not cases:
        return untested("both networks at two noise levels above zero")
    return Finding(
        cases,
        f"Cheb-KAN's error exceeds MC-KAN's by this many percentage points: {'; '.join(parts)}.",
    )


def _fewest_and_most_snapshots(evidence: Evidence) -> list[tuple[Any, Any]]:
    series = evidence.cells(tabled_only=False).groupby(["network", "exponent", "noise", "points"])
    ordered = (_rows(cells.sort_values("snapshots")) for _, cells in series)
    return [(rows[0], rows[-1]) for rows in ordered if rows[0].snapshots < rows[-1].snapshots]


def _change(few: Any, many: Any) -> str:
    return (
        f"{few.network} has {percent(many.kernel_error)} with {many.snapshots} snapshots and "
        f"{percent(few.kernel_error)} with {few.snapshots}, at σ = {few.noise:g}"
    )


def sparsity_is_harmless(evidence: Evidence) -> Finding:
    if not (pairs := _fewest_and_most_snapshots(evidence)):
        return untested("one network at two numbers of snapshots")
    cases = [few.kernel_error <= LITTLE_EFFECT * many.kernel_error for few, many in pairs]
    listing = "; ".join(_change(*pair) for pair in pairs)
    return Finding(cases, f"{listing}. We take a rise of up to {LITTLE_EFFECT - 1:.0%} as little.")


def snapshots_help(evidence: Evidence) -> Finding:
    if not (pairs := _fewest_and_most_snapshots(evidence)):
        return untested("one network at two numbers of snapshots")
    cases = [many.kernel_error < few.kernel_error for few, many in pairs]
    noisiest = max(few.noise for few, _ in pairs)
    listing = "; ".join(_change(few, many) for few, many in pairs if few.noise == noisiest)
    return Finding(cases, f"The error falls in {count(cases)} cases. {listing}.")


def shapes(evidence: Evidence) -> Finding:
    runs = evidence.runs[evidence.runs["status"] != "failed"]
    violations = {
        method: runs[runs["method"] == method]["shape_violation"] for method in METHOD_NAMES
    }
    if any(each.empty for each in violations.values()):
        return untested("finished runs of both networks")
    faults = {method: list(each > VISIBLE_VIOLATION) for method, each in violations.items()}
    listing = "; ".join(
        f"{count(faults[method])} of {METHOD_NAMES[method]}'s (at most {each.max():.2f}%)"
        for method, each in violations.items()
    )
    keeps_shape = not any(faults["mc-kan"])
    return Finding(
        [keeps_shape, keeps_shape and any(faults["cheb-kan"])],
        f"Kernels that go negative, rise or bulge by over {VISIBLE_VIOLATION}% of their peak: "
        f"{listing}.",
    )


def power_law_helps(evidence: Evidence) -> Finding:
    cells = evidence.cells(tabled_only=False)
    cells = cells[(cells["method"] == "mc-kan") & (cells["exponent"] != "learned")]
    linear = cells["exponent"] == "1"
    merged = cells[~linear].merge(cells[linear], on=DATA, suffixes=("", "_linear"))
    if not (pairs := _rows(merged.sort_values("noise"))):
        return untested("MC-KAN with a linear and a fixed power normalisation on the same data")
    cases = [pair.kernel_error < pair.kernel_error_linear for pair in pairs]
    listing = "; ".join(
        f"{percent(pair.kernel_error)} against {percent(pair.kernel_error_linear)} at {_data(pair)}"
        for pair in (pairs[:1] + pairs[1:][-1:])
    )
    return Finding(cases, f"The power law is ahead in {count(cases)} cases, with {listing}.")


def learned_exponent_fades(evidence: Evidence) -> Finding:
    cells = evidence.cells(tabled_only=False)
    cells = cells[cells["method"] == "mc-kan"]
    learned, linear = (cells[cells["exponent"] == exponent] for exponent in ("learned", "1"))
    merged = learned.merge(linear, on=DATA, suffixes=("", "_linear"))
    if merged["noise"].nunique() < 2:
        return untested("MC-KAN with a linear and a learned normalisation, at two noise levels")
    low, *_, high = _rows(merged.sort_values("noise"))
    gains = [1 - each.kernel_error / each.kernel_error_linear for each in (low, high)]
    listing = "; ".join(
        f"{percent(each.kernel_error)} against {percent(each.kernel_error_linear)} at {_data(each)}"
        for each in (low, high)
    )
    return Finding(
        [gains[0] > 0, gains[0] > max(gains[1], 0)], f"Beside the linear one it has {listing}."
    )


def dense_data_help(evidence: Evidence) -> Finding:
    cells = evidence.cells(tabled_only=False)
    cells = cells[cells["method"] == "mc-kan"].sort_values("kernel_error")
    dense = cells["points"] == cells["points"].max()
    keys = ["noise", "snapshots"]
    best_sparse = cells[~dense].drop_duplicates(keys)
    if not (pairs := _rows(cells[dense].merge(best_sparse, on=keys, suffixes=("", "_sparse")))):
        return untested("MC-KAN on sparse and on dense points, with the same noise and snapshots")
    listing = " ".join(
        f"At {_data(pair)}, {pair.network} on {pair.points}² points misses the kernel by at most "
        f"{pair.largest_miss:.2g} (L2 error {percent(pair.kernel_error)}), and "
        f"{pair.network_sparse} on {pair.points_sparse}² by {pair.largest_miss_sparse:.2g} "
        f"({percent(pair.kernel_error_sparse)})."
        for pair in pairs
    )
    if any(pair.network != pair.network_sparse for pair in pairs):
        listing += " The networks differ too, so the gain is not that of the data alone."
    return Finding([pair.largest_miss < pair.largest_miss_sparse for pair in pairs], listing)
