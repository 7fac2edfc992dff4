"""One run of a general experiment, fitted as `memkern fit` would. It sees observations only."""

import logging

import numpy as np
import xarray as xr

from memkern.equations.registry import find_equation
from memkern.errors import InputError, MemkernError, Status
from memkern.fitting.fit import fit_measurements
from memkern.io.artifacts import read_artifact
from memkern.pipeline.lags import tabulate_kernel, tabulate_kernels
from memkern.pipeline.measured import as_given, as_stored
from memkern.pipeline.run_artifact import run_artifact
from memkern.pipeline.task import Task

log = logging.getLogger(__name__)
PLAIN = {"units": "1"}


def run(task: Task) -> xr.Dataset:
    """A fit that fails is stored like any other. A mistake in the user's input stops the job."""
    observed = read_artifact(task.inputs[0])
    try:
        return _fitted(task, observed)
    except InputError:
        raise
    except (MemkernError, ArithmeticError, np.linalg.LinAlgError) as error:
        log.warning("The fit failed: %s", error)
        kernel = tabulate_kernel(lambda lags: np.full(len(lags), np.nan), task.settings["lags"])
        prediction = observed["u"].copy(data=np.full(observed["u"].shape, np.nan))
        failed = run_artifact(Status.FAILED, kernel, prediction, np.zeros(0), np.array([np.nan]))
        return failed.assign_attrs(cause=str(error))


def _fitted(task: Task, observed: xr.Dataset) -> xr.Dataset:
    settings = task.settings
    equation = find_equation(settings["equation"])
    solution = fit_measurements(
        equation,
        [as_given(observed, equation)],
        settings["told"],
        settings["method"],
        settings["weight_seed"],
        settings["network"],
        weights=settings["weights"],
    )
    if solution.status == Status.FAILED:
        raise MemkernError("The optimiser diverged.")
    kernels = tabulate_kernels({"": solution.kernel, **solution.other_kernels}, settings)
    predictions = solution.predictions()
    arrays = [*(each.values for each in kernels.values()), predictions[0]]
    if not all(np.isfinite(each).all() for each in arrays):
        raise MemkernError("Its kernel or its solution is not finite.")
    log.info("%s after %d steps, loss %.6g", solution.status, solution.steps, solution.loss)
    prediction = as_stored(predictions[0], solution.problem.measurements[0].observed, observed["u"])
    weights, losses = solution.kernel.weights.astype(float), np.array(solution.losses, dtype=float)
    stored = run_artifact(solution.status, kernels["kernel"], prediction, weights, losses)
    stored = stored.assign(kernels)
    if solution.problem.blind_to_constant:
        stored.attrs["zero_at_largest_lag"] = 1
    numbers = zip(solution.problem.parameters, solution.numbers, strict=True)
    return stored.assign({f"fitted_{each.name}": ((), value, PLAIN) for each, value in numbers})
