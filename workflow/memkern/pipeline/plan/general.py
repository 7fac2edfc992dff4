"""An experiment on any equation, simulated by its own solver and fitted as `memkern fit` does."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from memkern.equations.registry import module_of
from memkern.io.user_code import own_file
from memkern.kernels.registry import family_module
from memkern.pipeline import layout
from memkern.pipeline.plan.experiments import Experiment, sample_name
from memkern.pipeline.plan.families import family_files
from memkern.pipeline.plan.jobs import Job
from memkern.pipeline.plan.published import is_published

if TYPE_CHECKING:
    from memkern.pipeline.scenario import Scenario

# By the number of axes in space. Enough for a smooth curve, and for a picture of a field.
REFERENCE_SNAPSHOTS = (401, 61, 13)
OBSERVED_POINTS = (None, 32, 16)
# On each axis, by the number of lags: about as many in all as the paper's experiments in time have.
LAG_POINTS = {1: 500, 2: 33, 3: 17}
ONLY_FOR_SCHEMES = ("penalty", "fast", "paper")


def scenario_of(entry: Mapping[str, Any]) -> "Scenario":
    from memkern.pipeline.scenario import read_scenario  # slow to import

    return read_scenario(entry)


def general_pattern(config: Mapping[str, Any]) -> str:
    """A regular expression for the names of the general experiments."""
    entries = config["quick"] | config["experiments"]
    return "|".join(name for name in entries if not is_published(entries[name])) or "(?!)"


def observed_points(scenario: "Scenario", sweep: Mapping[str, Any]) -> int | None:
    return sweep.get("points", OBSERVED_POINTS[len(scenario.lengths)])


def lag_axes(
    scenario: "Scenario", chosen: Mapping[str, Any], names: tuple[str, ...]
) -> list[dict[str, Any]]:
    """The lags that the data can speak of. A lone one starts past 0, where K may be infinite."""
    points = chosen.get("points", LAG_POINTS[len(names)])
    axes = []
    for name in names:
        logarithmic = scenario.logarithmic and names == ("t",)
        if name != "t":
            length = min(scenario.lengths.values()) if name == "r" else scenario.lengths[name]
            first, last = 0.0, length / (2 if scenario.equation.periodic else 1)
        elif scenario.axis == "frequency":
            first, last = 1 / scenario.last, 1 / scenario.first
        else:
            first, last = scenario.first - scenario.start, scenario.last - scenario.start
        if not logarithmic:
            first = last / points if len(names) == 1 else 0.0
        first = chosen.get("first", first)
        if name in ("x", "y") and scenario.equation.traits.signed:
            first = -last
        ends = {"first": first, "last": last, "logarithmic": logarithmic and first > 0}
        axes.append({"name": name, "points": points} | ends)
    return axes


def stored_lags(scenario: "Scenario", entry: Mapping[str, Any]) -> dict[str, Any]:
    """The settings `lags` and `other_lags` of its jobs. The config chooses the first kernel's."""
    traits = scenario.equation.traits
    others = {name: lag_axes(scenario, {}, own) for name, own in traits.other_kernels.items()}
    lags = {"lags": lag_axes(scenario, entry.get("lags", {}), traits.lags)}
    return lags | ({"other_lags": others} if others else {})


class GeneralExperiment(Experiment):
    def _prepare(self) -> str:
        self.scenario = scenario_of(self.entry)
        self._lags = stored_lags(self.scenario, self.entry)
        equation = self.entry["equation"]
        self._solver = [module_of(equation)]
        self._files = [str(path)] if (path := own_file(equation)) else []
        if self.root == layout.FULL and (unused := self.settings(*ONLY_FOR_SCHEMES)):
            self.plan.notices.append(
                f"experiments.{self.name} has no published scheme, so it has no use for "
                f"{', '.join(unused)}."
            )
        space = len(self.scenario.lengths)
        sampling = {"snapshots": REFERENCE_SNAPSHOTS[space], "points": OBSERVED_POINTS[space]}
        return self._simulate(self.path(layout.REFERENCE), sampling)

    def _simulate(self, artifact: str, sampling: Mapping[str, Any]) -> str:
        settings = self.settings("equation", "problem", "times", "observed")
        settings |= {**self.settings("kernel", "other_kernels"), **self._lags, **sampling}
        return self.plan.add(
            Job("simulate_equation", artifact, settings, modules=self._solver, files=self._files)
        )

    def _observe(self, snapshots: int, points: int | None, noise: float, seed: int) -> str:
        """Each sampling is solved for, so none needs to lie on the grid of another."""
        points = points or observed_points(self.scenario, {})
        sampling = {"snapshots": snapshots, "points": points}
        solution = self._simulate(self.path(layout.SAMPLED, sample=sample_name(sampling)), sampling)
        options = self.settings("noise_kind", "withheld")
        return self._add_observation(solution, sampling, noise, seed, **options)

    def _train(self, artifact: str, settings: dict[str, Any], data: str) -> Job:
        method = settings["method"]
        settings = settings | {
            "equation": self.entry["equation"],
            "told": self.scenario.told,
            "weights": self.entry.get("noise_kind", "absolute"),
            **self._lags,
        }
        modules = [*self._solver, family_module(method)]
        files = [*self._files, *family_files(method)]
        return Job("train_equation", artifact, settings, [data], modules=modules, files=files)
