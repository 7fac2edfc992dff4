"""The release's config.yaml, and every other key of its manual, still plan."""

from pathlib import Path

import pytest
import yaml

from memkern.pipeline.plan.config import checked, merged, read_config
from memkern.pipeline.plan.targets import make_plan
from released.cases import HERE

pytestmark = pytest.mark.usefixtures("lab")
OTHER_KEYS = """
protocol: paper
precision: float32
device: cuda:1
threads: 2
slurm: { account: lab, partition: short, gpu_partition: gpu }
pysr: { python: sh }
experiments:
  volterra:
    kernel: mittag_leffler(0.5, -sqrt(t)) * cos(pi*t/20) + tanh(t) * sin(t) / log(t + 9)^2
    seeds: [0]
    network: { amplitude: 2 }
    sweeps:
      volterra_errors:
        networks:
          mc-kan: { shallow: { degree: 4, amplitude: 3 }, deep: null }
          cheb-kan: { shallow: { degree: 2, amplitude: 3 } }
    formulas: { binary: ["-", "/"], unary: [sqrt] }
  rod: { seeds: [0] }
  allen_cahn: { problem: { initial: sin(pi*x/5) * cos(pi*y/5) }, seeds: [0] }
beyond:
  rod: { noise: [0], snapshots: [11] }
studies:
  muscle:
    equation: relaxation
    data:
      - slow.csv
      - path: fast.csv
        scale: { stress: 1000 }
        offset: { strain: -0.95 }
        window: [2, 60]
        columns: { stress: 2 }
        settings: { decimal: comma }
    columns: { time: Time, stress: F, strain: L }
    kernels: [mc-kan, cheb-kan, prony, oscillatory]
    seeds: [0, 1]
    terms: 2
    settings: { plateau: fitted }
    window: "0.3:140"
    weights: relative
    pysr: true
  growth: { equation: "equations.py:Logistic", data: slow.csv, kernels: [prony] }
"""


def test_the_released_config_plans_its_targets_and_tables():
    config = read_config(HERE / "config.yaml")
    plan = make_plan(checked(config))
    experiments = {f"experiment:{name}" for name in ("volterra", "rod", "allen_cahn")}
    assert {"all", "quick", "tables", "beyond"} | experiments <= set(plan.targets)
    tables = "volterra_errors rod_errors allen_cahn_errors_7 allen_cahn_errors_25 comparison"
    tables += " volterra_formulas beyond_volterra beyond_rod beyond_allen_cahn"
    assert set(tables.split()) <= {Path(path).stem for path in plan.jobs if "/tables/" in path}
    assert "results/data/rod/reference.nc" in plan.jobs
    assert sum(path.startswith("results/fast/rod/rod_errors/") for path in plan.jobs) == 40


def test_the_manuals_other_keys_plan():
    for name in ("slow.csv", "fast.csv"):
        Path(name).write_text("Time,F,L\n0,0,0\n1,3,1\n2,2,1\n3,1,1\n")
    config = merged(read_config(HERE / "config.yaml"), yaml.safe_load(OTHER_KEYS))
    paths = make_plan(checked(config)).jobs
    runs = [path for path in paths if path.startswith("results/paper/volterra/volterra_errors/")]
    assert len(runs) == 5 * 4  # networks and noise levels
    for fit in ("muscle/cheb-kan_seed1", "muscle/oscillatory_seed0", "growth/prony_seed0"):
        assert any(path.startswith(f"results/studies/{fit}") for path in paths), fit
