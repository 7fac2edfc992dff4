"""The jobs of one simulated experiment: simulate, observe, train, recover and tabulate."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from memkern.kernels.registry import family_module
from memkern.pipeline import layout
from memkern.pipeline.named import setup_module
from memkern.pipeline.plan.jobs import Job, Plan

MAX_STARTS = 12  # of PySR on one curve under the fast protocol, unless the config says otherwise


class Experiment:
    """Adds its jobs to the plan. `runs` holds the artifacts of each sweep, `tables` its tables."""

    def __init__(
        self, plan: Plan, config: Mapping[str, Any], root: str, name: str, entry: Mapping[str, Any]
    ) -> None:
        self.plan, self.config, self.root, self.name, self.entry = plan, config, root, name, entry
        self.protocol = config["protocol"]
        self._solver = [setup_module(entry["equation"])]
        settings = self.settings("equation", "problem", "kernel", "lags")
        self.reference = plan.add(
            Job("simulate", self.path(layout.REFERENCE), settings, modules=self._solver)
        )
        self.pilot = (
            self.add_pilot() if self.protocol == "fast" and "pilot" in entry["fast"] else None
        )
        self.runs = {sweep: self._sweep(sweep) for sweep in entry["sweeps"]}
        tabled = [sweep for sweep, options in entry["sweeps"].items() if options.get("table", True)]
        self.tables = [self._table("error_table", sweep, self.runs[sweep]) for sweep in tabled]
        self.formulas = self._recover(tabled) if "formulas" in entry else None
        if self.formulas:
            self.tables.append(self._table("formula_table", f"{name}_formulas", [self.formulas]))
        self.results = [*self.tables, *(run for runs in self.runs.values() for run in runs)]

    def path(self, pattern: str, **parts: Any) -> str:
        return pattern.format(root=self.root, protocol=self.protocol, experiment=self.name, **parts)

    def settings(self, *keys: str) -> dict[str, Any]:
        return {key: self.entry[key] for key in keys if key in self.entry}

    def _observe(self, snapshots: int, points: int | None, noise: float, seed: int) -> str:
        settings = {"snapshots": snapshots, "points": points, "noise": noise}
        settings["seed"] = seed if noise else 0
        sample = "_".join(f"{key}{value}" for key, value in settings.items() if value is not None)
        by_torch = noise and self.entry.get("noise_generator") == "torch"
        return self._add_observation(sample, settings, "observe_torch" if by_torch else "observe")

    def _add_observation(
        self, sample: str, settings: dict[str, Any], stage: str = "observe"
    ) -> str:
        artifact = self.path(layout.OBSERVED, sample=sample)
        return self.plan.add(Job(stage, artifact, settings, [self.reference]))

    def add_pilot(self) -> str:
        pilot = self.entry["fast"]["pilot"]
        sampling = {"snapshots": pilot["snapshots"], "noise": pilot["noise"]}
        data = self._add_observation(
            "pilot", self.settings("points") | sampling | {"seed": 0, "stream": 1}
        )
        settings = self.settings("equation", "problem") | {"nodes": pilot["nodes"]}
        return self.plan.add(
            Job("pilot", self.path(layout.PILOT), settings, [data], modules=self._solver)
        )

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
            # With fixed weights and no noise, all seeds would give the same run.
            for seed in sweep["seeds"] if noise or "weight_seed" not in sweep else [0]:
                data = self._observe(snapshots, sweep.get("points"), noise, seed)
                artifacts.append(self._train(cell, network, seed, data))
        return artifacts

    def _train(self, cell: dict[str, Any], network: dict[str, Any], seed: int, data: str) -> str:
        method = cell["method"]
        settings = cell | self.settings("equation", "problem", "lags")
        settings |= {
            "protocol": self.protocol,
            "precision": self.config["precision"],
            "seed": seed,
            "weight_seed": self.entry.get("weight_seed", seed),
            "network": self.entry.get("network", {}) | network,
            "optimiser": self._optimiser(method, cell["noise"]),
        }
        if method == "cheb-kan":
            settings["penalty"] = self.entry["penalty"]
        artifact = self.path(
            layout.RUN,
            sweep=cell["sweep"],
            network=f"{method}_{cell['variant']}",
            sample=f"snapshots{cell['snapshots']}_noise{cell['noise']}_seed{seed}",
        )
        stage = "train_paper" if self.protocol == "paper" else "train_steps"
        stage, inputs = ("train_rounds", [data, self.pilot]) if self.pilot else (stage, [data])
        modules = [*self._solver, family_module(method)]
        return self.plan.add(Job(stage, artifact, settings, inputs, modules=modules))

    def _optimiser(self, method: str, noise: float) -> dict[str, Any]:
        options = dict(self.entry[self.protocol])
        options.pop("pilot", None)
        clean_epochs = options.pop("adam_epochs_without_noise", None)
        if clean_epochs is not None and not noise:
            options["adam_epochs"] = clean_epochs
        if isinstance(options.get("adam_rate"), dict):
            options["adam_rate"] = options["adam_rate"][method]
        return options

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
            settings | formulas[self.protocol] | {"python": python},
            runs,
            layout.siblings(artifact, ".txt"),
            modules=["memkern.formulas.pysr.pysr_worker"],
            files=[] if python else list(layout.PYSR_FILES),
        )
        return self.plan.add(job)

    def _table(self, stage: str, table: str, sources: list[str]) -> str:
        artifact = self.path(layout.TABLE, table=table)
        settings = {"table": table, "protocol": self.protocol}
        texts = layout.siblings(artifact, *layout.TABLE_FORMATS)
        return self.plan.add(Job(stage, artifact, settings, [self.reference, *sources], texts))
