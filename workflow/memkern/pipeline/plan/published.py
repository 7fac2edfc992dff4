"""An experiment that is simulated and trained on one of the paper's three schemes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from memkern.kernels.registry import family_module
from memkern.pipeline import layout
from memkern.pipeline.named import setup_module
from memkern.pipeline.plan.experiments import Experiment
from memkern.pipeline.plan.families import SEARCHED, family_files
from memkern.pipeline.plan.jobs import Job

# The paper's values, for the keys that an experiment leaves out.
_IN_TIME = {
    "fast": {"max_steps": 300},
    "paper": {"adam_epochs": 2000, "adam_rate": 0.003, "lbfgs_epochs": 200, "lbfgs_rate": 0.5},
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "volterra": _IN_TIME
    | {"lags": {"first": 0, "points": 501}, "penalty": {"weight": 0.1, "points": 200}},
    "rod": _IN_TIME
    | {"lags": {"first": 0.001, "points": 500}, "penalty": {"weight": 0.3, "points": 200}}
    | {"points": 50},
    "allen-cahn": {
        "points": 32,
        "penalty": {"weight": 0.01, "points": 20},
        "fast": {"max_rounds": 12, "pilot": {"nodes": 14, "noise": 0.15, "snapshots": 7}},
        "paper": {
            "adam_epochs": 30000,
            "adam_epochs_without_noise": 120000,
            "adam_rate": {"mc-kan": 0.1, "cheb-kan": 0.001},
            "decay_every": 20000,
            "decay_factor": 0.7,
        },
    },
}


def is_published(entry: Mapping[str, Any]) -> bool:
    """`steps` asks for the scheme. Without it, these equations are solved as any other is."""
    return entry["equation"] in _DEFAULTS and "steps" in entry["problem"]


def with_defaults(entry: Mapping[str, Any]) -> dict[str, Any]:
    defaults = dict(_DEFAULTS[entry["equation"]])
    if "points" in defaults:
        defaults["points"] = int(np.min(np.r_[defaults["points"], entry["problem"]["nodes"]]))
    return {**defaults, **entry}


class PublishedExperiment(Experiment):
    def _prepare(self) -> str:
        self._solver = [setup_module(self.entry["equation"])]
        settings = self.settings("equation", "problem", "kernel", "lags")
        self.reference = self.plan.add(
            Job("simulate", self.path(layout.REFERENCE), settings, modules=self._solver)
        )
        if self.protocol == "fast" and "pilot" in self.entry["fast"]:
            self.pilot = self.add_pilot()
        return self.reference

    def add_pilot(self) -> str:
        pilot = self.entry["fast"]["pilot"]
        sampling = {"snapshots": pilot["snapshots"], "noise": pilot["noise"]}
        sampling |= self.settings("points") | {"seed": 0, "stream": 1}
        observed = self.path(layout.OBSERVED, sample="pilot")
        data = self.plan.add(Job("observe", observed, sampling, [self.reference]))
        settings = self.settings("equation", "problem") | {"nodes": pilot["nodes"]}
        return self.plan.add(
            Job("pilot", self.path(layout.PILOT), settings, [data], modules=self._solver)
        )

    def _observe(self, snapshots: int, points: int | None, noise: float, seed: int) -> str:
        sampling = {"snapshots": snapshots, "points": points}
        return self._add_observation(self.reference, sampling, noise, seed)

    def _train(self, artifact: str, settings: dict[str, Any], data: str) -> Job:
        method = settings["method"]
        # The paper's optimisers are for networks.
        protocol = "fast" if method in SEARCHED else self.protocol
        settings = settings | self.settings("equation", "problem", "lags")
        settings |= {
            "protocol": self.protocol,
            "precision": self.config["precision"],
            "optimiser": self._optimiser(protocol, method, settings["noise"]),
        }
        if method == "cheb-kan":
            settings["penalty"] = self.entry["penalty"]
        stage = "train_paper" if protocol == "paper" else "train_steps"
        stage, inputs = ("train_rounds", [data, self.pilot]) if self.pilot else (stage, [data])
        modules = [*self._solver, family_module(method)]
        return Job(stage, artifact, settings, inputs, modules=modules, files=family_files(method))

    def _optimiser(self, protocol: str, method: str, noise: float) -> dict[str, Any]:
        options = dict(self.entry[protocol])
        options.pop("pilot", None)
        clean_epochs = options.pop("adam_epochs_without_noise", None)
        if clean_epochs is not None and not noise:
            options["adam_epochs"] = clean_epochs
        if isinstance(options.get("adam_rate"), dict):
            options["adam_rate"] = options["adam_rate"][method]
        return options
