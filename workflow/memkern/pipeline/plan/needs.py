"""What each job asks of a scheduler. docs/cluster.md gives the measurements behind the figures."""

from collections.abc import Callable, Mapping
from math import ceil, prod

from memkern.pipeline import layout
from memkern.pipeline.plan.jobs import Job, Plan

BASE_MEGABYTES = {"recover": 2500, "observe": 500, "figures": 2000, "study_fit": 2500}
BASE_MEGABYTES["sample_fit"] = BASE_MEGABYTES["study_fit"]
_BATCHES = ("calibration_fits", "calibration_material_fits", "calibration_dynamics_fits")
for _same_fit in ("train_equation", *_BATCHES, "calibration_formula_fits", "gallery_fit"):
    BASE_MEGABYTES[_same_fit] = BASE_MEGABYTES["study_fit"]
TORCH_MEGABYTES = 1000
# Host memory, not measured by us. In github.com/pytorch/pytorch/issues/12873, CUDA's context and
# one convolution took 1,720 MiB. This is twice that, for the further libraries of a 2D step.
CUDA_MEGABYTES = 3600
# The profiles retry twice. Further retries, as under a time limit, must still fit on a node.
MOST_DOUBLINGS = 2
# The first PySR job on a kind of processor compiles for it.
BASE_MINUTES = {"observe": 2, "recover": 15, "study_fit": 30, "train_equation": 30}
BASE_MINUTES["gallery_fit"] = BASE_MINUTES["sample_fit"] = BASE_MINUTES["study_fit"]
# Processor seconds for one node and time step of a solve with its gradient, with room to spare.
SECONDS_PER_NODE_STEP = {"volterra": 2e-5, "rod": 2e-5, "allen-cahn": 6e-8}
SECONDS_PER_PROBLEM = 60  # of the calibration: over ten times the mean
SECONDS_PER_PYSR_TRIAL = 900  # five times what a search may take
LBFGS_SOLVES_PER_EPOCH = 25
USUAL_STARTS = 5  # of PySR, until the selection for one curve is settled


def megabytes(job: Job, attempt: int, cuda: bool = False) -> int:
    # A 2D gradient keeps a field and a spectrum for each step; a tangent run keeps a copy too.
    fields = 48 * _node_steps(job) / 1e6
    base = BASE_MEGABYTES.get(job.stage, TORCH_MEGABYTES) + (CUDA_MEGABYTES if cuda else 0)
    return ceil(base + fields) * _growth(attempt)


def minutes(job: Job, attempt: int) -> int:
    settings, seconds = job.settings, 0.0
    if job.stage == "recover":
        seconds = _search_seconds(job)
    elif job.stage in _BATCHES:
        seconds = SECONDS_PER_PROBLEM * len(settings["seeds"])
    elif job.stage == "calibration_formula_fits":
        each = SECONDS_PER_PYSR_TRIAL if settings["group"] == "pysr" else SECONDS_PER_PROBLEM
        seconds = each * len(settings["seeds"])
    elif _node_steps(job):
        optimiser = settings.get("optimiser", {})
        solves = optimiser.get("adam_epochs", 300)
        solves += LBFGS_SOLVES_PER_EPOCH * optimiser.get("lbfgs_epochs", 0)
        seconds = solves * _node_steps(job) * SECONDS_PER_NODE_STEP[settings["equation"]]
    return ceil(BASE_MINUTES.get(job.stage, 10) + seconds / 60) * _growth(attempt)


def _growth(attempt: int) -> int:
    """A retry asks for twice as much as the attempt before it."""
    return 2 ** min(attempt - 1, MOST_DOUBLINGS)


def training_priority(plan: Plan) -> Callable[[Mapping[str, str]], float]:
    """From 1 to 2. Runs that feed the longest PySR job go first, or it would end on one core."""
    searches = [job for job in plan.jobs.values() if job.stage == "recover"]
    total = sum(map(_search_seconds, searches))
    shares: dict[str, float] = {}
    for job in searches:
        shares |= dict.fromkeys(job.inputs, _search_seconds(job) / total)
    return lambda wildcards: 1 + shares.get(layout.RUN.format(**wildcards), 0)


def _search_seconds(job: Job) -> float:
    cells = {run.rpartition("_seed")[0] for run in job.inputs}
    fits = 2 * len(cells) + len(job.inputs) * job.settings.get("each_run", False)
    fits *= min(job.settings.get("max_starts", 1), USUAL_STARTS)
    return fits * job.settings["iterations"] * (0.5 + job.settings["points"] / 100)


def _node_steps(job: Job) -> int:
    """Of a published scheme. Other solvers choose their own grids, at a bounded cost."""
    problem = {} if job.stage == "simulate_equation" else job.settings.get("problem", {})
    planar = job.settings.get("equation") == "allen-cahn" and problem
    return problem.get("steps", 0) * (prod(problem["nodes"]) if planar else 1)
