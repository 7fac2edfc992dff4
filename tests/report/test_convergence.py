"""The convergence studies find the orders that theory gives."""

from importlib import import_module

import numpy as np
import pytest

from memkern.paper.convergence.ladder import Study, orders
from memkern.pipeline.plan.config import checked, read_config
from memkern.pipeline.task import Task
from project import ROOT

EXPERIMENTS = checked(read_config(ROOT / "config.yaml"))["experiments"]


def studies(experiment, **changes):
    stage = import_module("memkern.pipeline.stages.convergence")
    return stage.run(Task(EXPERIMENTS[experiment] | changes, [], None, {}, ""))


# A kernel with a cusp t^p limits the trapezoidal rule to the order 1 + p. The references are only
# 4 to 32 times finer than the last level, which steepens a slope by up to about 0.1.
@pytest.mark.parametrize(
    ("experiment", "changes", "expected"),
    [
        ("volterra", {}, [1]),
        ("rod", {}, [1.5, 2]),
        ("rod", {"kernel": "exp(-t)"}, [2, 2]),
        ("rod", {"kernel": "exp(-t^0.25)"}, [1.25, 2]),
    ],
)
def test_orders_in_one_dimension(experiment, changes, expected):
    assert studies(experiment, **changes)["order"].values == pytest.approx(expected, abs=0.1)


def test_in_2d_only_a_smooth_kernel_converges_spectrally():
    found = studies("allen_cahn")
    assert found["order"].sel(study=["time", "space"]).values == pytest.approx([2, 1.5], abs=0.1)
    assert found["error"].sel(study="space_smooth").min() < 1e-13
    assert found["steepest_order"].sel(study="space_smooth") > 10


def test_levels_that_blew_up_or_are_exact_do_not_enter_the_order():
    def order_of(errors):
        return orders(Study("", "", "", 1, [1, 2, 4, 8, 16], errors))[0]

    assert order_of([np.inf, 1e-3, 1e-3 / 8, 1e-3 / 64, 1e-16]) == pytest.approx(3)
    assert np.isnan(order_of([0, 0, 0, 0, 0]))
