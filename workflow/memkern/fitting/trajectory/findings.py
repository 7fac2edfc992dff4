"""What a fit of a trajectory adds: its runs, its noise, its potential and its checks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from memkern.equations.equation import Equation, Settings
from memkern.equations.table import BY_EVIDENCE
from memkern.equations.trajectory import Displacements
from memkern.errors import InputError, Status
from memkern.fitting.assessment import Assessment
from memkern.fitting.reading import DataFile, Source
from memkern.fitting.trajectory.arrays import correlation_arrays, potential_arrays
from memkern.fitting.trajectory.doubts import doubts
from memkern.fitting.trajectory.first_fit import FirstFit
from memkern.fitting.trajectory.hidden_inertia import with_open_scale
from memkern.fitting.trajectory.runs import FileRun, read_runs
from memkern.inference.measurement import Measurement
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.family import Choice
from memkern.result import DataEntry, Estimate, Summary, TrajectoryFacts
from memkern.solvers.displacement import THERMAL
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
    """All runs are one measurement, and so one of `files`. A fit adds the last two fields."""

    runs: Sequence[FileRun]
    settings: Settings
    rows: Displacements
    factors: tuple[float, float] | None = None  # by which a hidden ⟨v²⟩ may differ from that held
    alike: float = 1.0  # the chance that runs of one system would differ as much as these

    @classmethod
    def of(
        cls, sources: Sequence[Source], equation: Equation, units: dict[str, str]
    ) -> "Trajectory":
        runs, settings, estimates = read_runs(sources, equation, units)
        rows = Displacements(estimates, LagMeans.of(estimates.spectra), settings, units)
        return cls(runs, settings, rows)

    @property
    def files(self) -> list[DataFile]:
        first, estimates = self.runs[0], self.rows.estimates
        notices = (*(n for run in self.runs for n in run.frames.notices), *estimates.notices)
        found_free = not estimates.potential and self.settings["potential"] == BY_EVIDENCE
        notes = (*(n for run in self.runs for n in run.frames.notes), _NOISE, *[_FREE] * found_free)
        name, settings = first.frames.name, dict(self.settings)
        return [DataFile(name, xr.Dataset(), settings, first.window, notices, notes, {})]

    @property
    def measurements(self) -> list[Measurement]:
        return [self.rows.measurement()]

    def fitted(self, problem: Problem, choice: Choice) -> tuple["Trajectory", Solution]:
        first = FirstFit.of(self.rows, problem, choice.progress)
        noise, found = first.noise.fitted(first.solution, choice)
        found, alike = (found, 1.0) if found.status == Status.FAILED else noise.widened(found)
        return replace(self, rows=noise.rows, factors=first.factors, alike=alike), found

    def reported(
        self, arrays: xr.Dataset, summary: Summary, assessment: Assessment
    ) -> tuple[xr.Dataset, Summary]:
        rows, solution = self.rows, assessment.solution
        arrays = arrays.isel(observation=slice(len(rows.means.centres)))
        arrays = arrays.merge(potential_arrays(rows.estimates, rows.units["position"]))
        arrays = arrays.merge(correlation_arrays(rows, solution))
        entries = tuple(self._entry(run, summary.relative_residual) for run in self.runs)
        summary = replace(summary, trajectory=self._facts(), quantities=("msd",), data=entries)
        if self.factors:
            thermal, step = rows.settings[THERMAL], rows.estimates.step
            held = Estimate(thermal, thermal, thermal, rows.thermal_unit)
            arrays, summary = with_open_scale(arrays, summary, held, self.factors, step)
        warnings = tuple(doubts(rows, summary, bool(self.factors), self.alike))
        return arrays, replace(summary, warnings=warnings)

    def _entry(self, run: FileRun, residual: float | None) -> DataEntry:
        own = {"name": run.frames.name, "window": run.window, "relative_residual": residual}
        return DataEntry.from_json(
            run.frames.account | own | {"rows": sum(map(len, run.stretches))}
        )

    def _facts(self) -> TrajectoryFacts:
        estimates = self.rows.estimates
        passages, frames = estimates.passages, int(estimates.occupancy.counts.sum())
        step = max(run.stretches[0].step for run in self.runs)
        time = replace(passages.mean_time(), unit=self.rows.units["time"])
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


def check_trajectory_options(weights: str | None, holdout: float | str | None) -> None:
    if weights or holdout is not None:
        raise InputError(
            f"A trajectory takes no {'--weights' if weights else '--holdout'}: its noise comes "
            "from its own blocks. To compare runs or parts of one, use --each or --window."
        )
