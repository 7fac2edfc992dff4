"""The warnings of a trajectory that need its fit."""

from collections.abc import Iterator

from memkern.equations.trajectory import Displacements
from memkern.errors import Notice
from memkern.result import Summary
from memkern.solvers.displacement import THERMAL
from memkern.trajectories import checks
from memkern.trajectories.estimates import Estimates

_MEMORY_TIMES = 10  # a tail with half the area lasts twice that time, and has faded after five
_DISAGREE = Notice(
    "experiments_disagree",
    "The runs differ by more than their own blocks do, so the intervals were widened. Check that "
    "they have the same system, temperature and units, and compare their fits with --each.",
)


def doubts(rows: Displacements, summary: Summary, is_open: bool, alike: float) -> Iterator[Notice]:
    """With the summary's own. `is_open` says that the frames hide ⟨v²⟩, and `alike` is the chance
    that runs of one system would differ as much as these."""
    estimates, others = rows.estimates, [w for w in summary.warnings if w.code != "coarse_step"]
    yield from others
    if rows.is_coarse or rows.is_sudden or len(others) < len(summary.warnings):
        yield _coarse_step(f"{estimates.step:.3g} {summary.units.lag}".rstrip(), is_open)
    yield from checks.drift(estimates.occupancy, bool(estimates.potential))
    yield from checks.few_crossings(estimates.passages)
    yield from _short_run(estimates, summary)
    if alike < checks.CHANCE:
        yield _DISAGREE


def _coarse_step(step: str, is_open: bool) -> Notice:
    found = f"The frames are {step} apart, and the motion changes much within that time."
    if is_open:
        return Notice(
            "coarse_step",
            f"{found} They show the diffusion coefficient, but of the friction and the kernel only "
            "the ratio to ⟨v²⟩ = kT/m. Both are given for the least ⟨v²⟩ that fits, and their "
            f"intervals are wide. Give it with --set {THERMAL}=NUMBER, or add the velocities.",
        )
    return Notice(
        "coarse_step",
        f"{found} The friction holds, but the kernel's shape at shorter lags follows from its "
        "assumed form. To measure that, save frames five times as often. If a part of the "
        "friction has no memory, as a Langevin thermostat's, use --set instantaneous=fitted.",
    )


def _short_run(estimates: Estimates, summary: Summary) -> Iterator[Notice]:
    """Against the slowest of the velocity, the memory and the creep to a well's bottom."""
    found = {
        name: each.value or 0.0 for name, each in {**summary.derived, **summary.extras}.items()
    }
    if (friction := found.get("integral", 0.0)) <= 0 or not summary.trajectory:
        return
    stiffness = (found.get(THERMAL) or float(summary.settings[THERMAL])) * estimates.curvature
    in_a_well = stiffness > 0 and not estimates.occupancy.periodic
    creep = friction / stiffness if in_a_well else 0.0
    slowest = max(1 / friction, found.get("mean_lag", 0.0), creep, estimates.step)
    unit, last = summary.units.lag, summary.lag_range["t"][1]
    yield from (short := [*checks.short_run(summary.trajectory.duration, slowest, unit, in_a_well)])
    is_said = short or any(each.code == "record_too_short" for each in summary.warnings)
    if not is_said and last < _MEMORY_TIMES * found.get("mean_lag", 0.0):
        yield Notice(
            "record_too_short",
            f"The longest lag, {f'{last:.3g} {unit}'.rstrip()}, is under {_MEMORY_TIMES} times the "
            "memory time, so a slower part of the kernel would go unseen, and the friction may be "
            "too low. Make each run longer, or raise --set longest_lag to a quarter of a run.",
        )
