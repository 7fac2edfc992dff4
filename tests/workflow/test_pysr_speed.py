"""What makes PySR quick in the workflow: real Julia's compiled code, and the order of jobs."""

import os
import subprocess
from pathlib import Path

from memkern.formulas.pysr.environment import build_environment
from memkern.formulas.pysr.native import compiled_julia
from memkern.pipeline import layout
from memkern.pipeline.plan import needs
from memkern.pipeline.plan.config import checked, read_config
from memkern.pipeline.plan.targets import make_plan
from project import ROOT


def test_the_compiled_loss_powers_and_evolution_are_pysrs_own_to_the_last_bit():
    python = build_environment()
    julia = compiled_julia(python)
    printed = subprocess.run(
        [*julia[: julia.index("--eval")], Path(__file__).with_name("same_as_pysr.jl")],
        env=os.environ | {"PATH": f"{python.parent}{os.pathsep}{os.defpath}"},
        capture_output=True,
        text=True,
    )
    assert printed.returncode == 0, printed.stderr
    lines = map(str.split, printed.stdout.splitlines())
    found = {name: [*map(int, counts)] for name, *counts in lines}
    for name, fewest_cases in {"losses": 10_000, "powers": 100_000, "evolution": 1000}.items():
        different, *cases = found[name]
        assert different == 0, name
        assert min(cases) > fewest_cases, name


def test_runs_that_feed_a_longer_search_go_first():
    plan = make_plan(checked(read_config(ROOT / "config.yaml")))
    priority = needs.training_priority(plan)

    def of(experiment, sweep, network, sample):
        wildcards = {"root": "results", "protocol": "fast", "experiment": experiment}
        wildcards |= {"sweep": sweep, "network": network, "sample": sample}
        assert layout.RUN.format(**wildcards) in plan.jobs
        return priority(wildcards)

    rod = of("rod", "rod_errors", "mc-kan_linear", "snapshots11_noise0_seed0")
    searched, other = (
        of("allen_cahn", "allen_cahn_errors_7", "mc-kan_linear", f"snapshots7_noise{noise}_seed0")
        for noise in (0.08, 0.15)
    )
    assert 2 > rod > searched > other == 1
