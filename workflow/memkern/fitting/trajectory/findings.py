"""What a fit of a trajectory adds: its runs, its noise, its potential and its checks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import xarray as xr

from memkern.equations.equation import Equation, Settings
from memkern.equations.trajectory import Displacements
from memkern.errors import InputError, Notice, Status
from memkern.fitting.assessment import Assessment
from memkern.fitting.reading import DataFile, Source
from memkern.fitting.trajectory.arrays import correlation_arrays, potential_arrays
from memkern.fitting.trajectory.first_fit import FirstFit
from memkern.fitting.trajectory.hidden_inertia import with_open_scale
from memkern.fitting.trajectory.noise import BlockNoise
from memkern.fitting.trajectory.runs import FileRun, read_runs
from memkern.inference.measurement import Measurement
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.family import Choice, Progress
from memkern.result import DataEntry, Estimate, Summary, TrajectoryFacts
from memkern.solvers.displacement import THERMAL
from memkern.trajectories import checks
from memkern.trajectories.lag_means import LagMeans

_FREE = (
    "The frames show no force, so the particle was taken as free. --set potential=fitted insists "
    "on a potential."
)
_NOISE = (
    "The mean squared displacement was fitted by generalised least squares, with the covariance "
    "of the trajectory's own blocks. Smooth waves in the residuals are that noise."
)


@dataclass(frozen=True)
class Trajectory:
    """All runs are one measurement, and so one of `files`."""

    runs: Sequence[FileRun]
    settings: Settings
    first: FirstFit
    noise: BlockNoise
    alike: float = 1.0  # the chance that runs of one system would differ as much as these

    @classmethod
    def of(
        cls,
        sources: Sequence[Source],
        equation: Equation,
        units: dict[str, str],
        progress: Progress,
    ) -> "Trajectory":
        runs, settings, estimates = read_runs(sources, equation, units)
        rows = Displacements(estimates, LagMeans.of(estimates.spectra), settings, units)
        progress("fitting")
        first = FirstFit.of(rows, progress)
        return cls(runs, settings, first, first.noise)

    @property
    def files(self) -> list[DataFile]:
        first, rows = self.runs[0], self.noise.rows
        notices = (*(n for run in self.runs for n in run.frames.notices), *rows.estimates.notices)
        notes = tuple(note for run in self.runs for note in run.frames.notes)
        name, settings = first.frames.name, dict(self.settings)
        return [DataFile(name, xr.Dataset(), settings, first.window, notices, notes, {})]

    @property
    def measurements(self) -> list[Measurement]:
        return [self.noise.rows.measurement()]

    def fitted(self, problem: Problem, choice: Choice) -> tuple["Trajectory", Solution]:
        start = replace(self.first.solution, problem=problem)
        noise, found = self.noise.fitted(start, choice)
        found, alike = (found, 1.0) if found.status == Status.FAILED else noise.widened(found)
        return replace(self, noise=noise, alike=alike), found

    def reported(
        self, arrays: xr.Dataset, summary: Summary, assessment: Assessment
    ) -> tuple[xr.Dataset, Summary]:
        rows, solution = self.noise.rows, assessment.solution
        arrays = arrays.isel(observation=slice(len(rows.means.centres)))
        arrays = arrays.merge(potential_arrays(rows.estimates, rows.units["position"]))
        arrays = arrays.merge(correlation_arrays(rows, solution))
        if factors := self.first.factors:
            thermal, unit = rows.settings[THERMAL], rows.thermal_unit
            held = Estimate(thermal, thermal, thermal, unit)
            arrays, summary = with_open_scale(arrays, summary, held, factors, rows.estimates.step)
        facts = self._facts()
        warnings = [each for each in summary.warnings if each.code != "coarse_step"]
        if solution.status != Status.FAILED:
            hidden = len(warnings) < len(summary.warnings)
            warnings += [*self._coarse_step(summary, hidden), *self._doubts(summary, facts)]
        notes = [note for note in summary.notes if "Bartlett" not in note]
        notes += [_NOISE, *[_FREE] * (not rows.estimates.potential)]
        return arrays, replace(
            summary,
            trajectory=facts,
            quantities=("msd",),
            data=tuple(self._entry(run, summary.relative_residual) for run in self.runs),
            warnings=tuple(warnings),
            notes=tuple(notes),
        )

    def _entry(self, run: FileRun, residual: float | None) -> DataEntry:
        own = {"name": run.frames.name, "window": run.window, "relative_residual": residual}
        return DataEntry.from_json(
            run.frames.account | own | {"rows": sum(map(len, run.stretches))}
        )

    def _facts(self) -> TrajectoryFacts:
        estimates = self.noise.rows.estimates
        passages, frames = estimates.passages, int(estimates.occupancy.counts.sum())
        step = max(run.stretches[0].step for run in self.runs)
        time = replace(passages.mean_time(), unit=self.noise.rows.units["time"])
        return TrajectoryFacts(
            frames=sum(each.size for run in self.runs for each in run.stretches),
            runs=len(self.runs),
            step=step,
            duration=frames * step,
            wells=tuple(passages.wells.minima.tolist()),
            barrier=float(passages.wells.barriers.max(initial=0.0)) or None,
            crossings=passages.crossings,
            crossing_time=time if passages.crossings else None,
        )

    def _coarse_step(self, summary: Summary, hidden: bool) -> Iterator[Notice]:
        rows = self.noise.rows
        if not (hidden or rows.is_coarse):
            return
        step = f"{rows.estimates.step:.3g} {summary.units.lag}".rstrip()
        found = f"The frames are {step} apart, and the motion changes much within that time. "
        if self.first.factors:
            found += (
                "They show the diffusion coefficient, but of the friction and the kernel only the "
                "ratio to ⟨v²⟩ = kT/m. Both are given for the least ⟨v²⟩ that fits, and their "
                f"intervals are wide. Give it with --set {THERMAL}=NUMBER, or add the velocities."
            )
        else:
            found += (
                "The friction holds, but the kernel's shape at shorter lags follows from its "
                "assumed form. To measure that, save frames five times as often."
            )
        yield Notice("coarse_step", found)

    def _doubts(self, summary: Summary, facts: TrajectoryFacts) -> Iterator[Notice]:
        estimates = self.noise.rows.estimates
        yield from checks.drift(estimates.occupancy, bool(estimates.potential))
        yield from checks.few_crossings(estimates.passages)
        if (
            "integral" in summary.derived
            and (friction := summary.derived["integral"].value or 0) > 0
        ):
            thermal = summary.extras[THERMAL].value if THERMAL in summary.extras else None
            stiffness = (thermal or float(summary.settings[THERMAL])) * estimates.curvature
            memory = summary.derived["mean_lag"].value if "mean_lag" in summary.derived else 0.0
            creep = (
                friction / stiffness if stiffness > 0 and not estimates.occupancy.periodic else 0
            )
            slowest = max(1 / friction, creep, memory or 0.0, estimates.step)
            yield from checks.short_run(facts.duration, slowest, summary.units.lag, creep > 0)
        if self.alike < checks.CHANCE:
            yield Notice(
                "experiments_disagree",
                "The runs differ by more than their own blocks do, so the intervals were widened. "
                "Check that they have the same system, temperature and units, and compare their "
                "fits with --each.",
            )


def check_trajectory_options(weights: str | None, holdout: float | str | None) -> None:
    if weights or holdout is not None:
        raise InputError(
            f"A trajectory takes no {'--weights' if weights else '--holdout'}: its noise comes "
            "from its own blocks. To compare runs or parts of one, use --each or --window."
        )
