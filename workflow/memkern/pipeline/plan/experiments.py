"""The jobs that every simulated experiment has: observe, train, recover and tabulate."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import product
from typing import Any

from memkern.pipeline import layout
from memkern.pipeline.plan.families import folder_of, options_of
from memkern.pipeline.plan.jobs import Job, Plan

MAX_STARTS = 12  # of PySR on one curve under the fast protocol, unless the config says otherwise


class Experiment(ABC):
    """Adds its jobs to the plan. `runs` holds the artifacts of each sweep, `tables` its tables."""

    pilot: str | None = None

    def __init__(
        self, plan: Plan, config: Mapping[str, Any], root: str, name: str, entry: Mapping[str, Any]
    ) -> None:
        self.plan, self.config, self.root, self.name, self.entry = plan, config, root, name, entry
        self.protocol = config["protocol"]
        self.reference = self._prepare()
        self.runs = {sweep: self._sweep(sweep) for sweep in entry["sweeps"]}
        tabled = [sweep for sweep, options in entry["sweeps"].items() if options.get("table", True)]
        self.tables = [self._error_table(sweep) for sweep in tabled]
        self.formulas = self._recover(tabled) if "formulas" in entry else None
        if self.formulas:
            self.tables.append(self._table("formula_table", f"{name}_formulas", [self.formulas]))
        self.results = [*self.tables, *(run for runs in self.runs.values() for run in runs)]

    @abstractmethod
    def _prepare(self) -> str:
        """Add the jobs that all runs share, and return the reference solution."""

    @abstractmethod
    def _observe(self, snapshots: int, points: int | None, noise: float, seed: int) -> str:
        """Add the job that makes these observations."""

    @abstractmethod
    def _train(self, artifact: str, settings: dict[str, Any], data: str) -> Job:
        """`settings` holds the run's cell, seeds and network."""

    def path(self, pattern: str, **parts: Any) -> str:
        return pattern.format(root=self.root, protocol=self.protocol, experiment=self.name, **parts)

    def settings(self, *keys: str) -> dict[str, Any]:
        return {key: self.entry[key] for key in keys if key in self.entry}

    def sampled(self, sweep: str) -> list[str]:
        """The solutions, other than the reference, that this sweep's observations come from."""
        jobs = self.plan.jobs
        sources = dict.fromkeys(jobs[jobs[run].inputs[0]].inputs[0] for run in self.runs[sweep])
        return [path for path in sources if path != self.reference]

    def _add_observation(
        self, solution: str, sampling: Mapping[str, Any], noise: float, seed: int, **options: Any
    ) -> str:
        settings = {**sampling, "noise": noise, "seed": seed if noise else 0}
        by_torch = noise and self.entry.get("noise_generator") == "torch"
        artifact = self.path(layout.OBSERVED, sample=sample_name(settings))
        stage = "observe_torch" if by_torch else "observe"
        return self.plan.add(Job(stage, artifact, settings | options, [solution]))

    def _sweep(self, name: str) -> list[str]:
        sweep = {**self.entry, **self.entry["sweeps"][name]}
        networks = [
            (method, *pair) for method, group in sweep["networks"].items() for pair in group.items()
        ]
        artifacts = []
        for snapshots, noise, (method, variant, network) in product(
            sweep["snapshots"], sweep["noise"], networks
        ):
            cell = {"sweep": name, "method": method, "variant": variant}
            cell |= {"noise": noise, "snapshots": snapshots}
            cell["network"] = options_of(method, network, sweep.get("network", {}))
            folders = {"sweep": name, "network": f"{folder_of(method)}_{variant}"}
            # With fixed weights and no noise, all seeds would give the same run.
            for seed in sweep["seeds"] if noise or "weight_seed" not in sweep else [0]:
                data = self._observe(snapshots, sweep.get("points"), noise, seed)
                sample = sample_name({"snapshots": snapshots, "noise": noise, "seed": seed})
                artifact = self.path(layout.RUN, sample=sample, **folders)
                seeds = {"seed": seed, "weight_seed": sweep.get("weight_seed", seed)}
                artifacts.append(self.plan.add(self._train(artifact, cell | seeds, data)))
        return artifacts

    def _recover(self, sweeps: list[str]) -> str | None:
        formulas = self.entry["formulas"]
        runs = [
            run
            for sweep in sweeps
            for run in self.runs[sweep]
            if (noise := self.plan.jobs[run].settings["noise"]) in formulas.get("noise", [noise])
        ]
        cells = [self.plan.jobs[run].settings.items() for run in runs]
        unmatched = "noise" if not runs else "coupling"
        if not any(formulas.get("coupling", {}).items() <= cell for cell in cells):
            if self.root == layout.FULL:
                key = f"experiments.{self.name}.formulas.{unmatched}"
                self.plan.notices.append(f"{key} matches no run, so PySR leaves that out.")
            if not runs:
                return None
        settings = {key: formulas[key] for key in formulas.keys() - {"fast", "paper", "noise"}}
        if self.protocol == "fast":
            settings["max_starts"] = MAX_STARTS
        python = self.config.get("pysr", {}).get("python")
        artifact = self.path(layout.FORMULAS)
        job = Job(
            "recover",
            artifact,
            settings | formulas.get(self.protocol, formulas["fast"]) | {"python": python},
            runs,
            layout.siblings(artifact, ".txt"),
            modules=["memkern.formulas.pysr.pysr_worker"],
            files=[] if python else list(layout.PYSR_FILES),
        )
        return self.plan.add(job)

    def _error_table(self, sweep: str) -> str:
        sampled = self.sampled(sweep)
        counted = {"samplings": len(sampled)} if sampled else {}
        return self._table("error_table", sweep, [*sampled, *self.runs[sweep]], **counted)

    def _table(self, stage: str, table: str, sources: list[str], **options: Any) -> str:
        artifact = self.path(layout.TABLE, table=table)
        settings = {"table": table, "protocol": self.protocol, **options}
        texts = layout.siblings(artifact, *layout.TABLE_FORMATS)
        return self.plan.add(Job(stage, artifact, settings, [self.reference, *sources], texts))


def sample_name(parts: Mapping[str, Any]) -> str:
    return "_".join(f"{key}{value}" for key, value in parts.items() if value is not None)
