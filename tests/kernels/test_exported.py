"""The two networks as other people's solvers use them."""

import copy
import pickle
import re
import subprocess
import sys

import pytest
import torch
from torch.func import functional_call, grad, jacfwd, jacrev, vmap
from torch.testing import assert_close

from memkern.errors import InputError
from memkern.kernels import MCKAN, ChebKAN, ShapePenalty
from project import ROOT

LAGS = torch.linspace(0.125, 3, 24, dtype=torch.float64)  # exact in float32 too
OPTIONS = {MCKAN: {"exponent": "learned", "amplitude": 2.0}, ChebKAN: {"normalised": True}}


@pytest.fixture(params=OPTIONS, ids=lambda network: network.__name__)
def make(request):
    def made(span=4, seed=0):
        generator = torch.Generator().manual_seed(seed)
        return request.param(span, [3], generator, **OPTIONS[request.param])

    return made


def test_the_package_waits_with_torch_until_a_network_is_named():
    code = "import sys, memkern.kernels as k; print('MCKAN' in dir(k), 'torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True False\n"


@pytest.mark.parametrize(("network", "hidden"), [(MCKAN, [4, 4]), (ChebKAN, [6, 6])])
def test_a_span_is_enough_and_torchs_own_seed_applies(network, hidden):
    expected = network([4.0], hidden, torch.Generator().manual_seed(5))(LAGS)
    for span in (4, [4.0], torch.tensor(4.0), LAGS.numpy()[7] * 4):
        torch.manual_seed(5)
        assert torch.equal(network(span)(LAGS), expected)


@pytest.mark.parametrize("span", [0, [], [1, -1], float("inf"), [1, float("nan")]])
def test_an_impossible_span_is_refused(make, span):
    with pytest.raises(InputError, match="largest lag of each axis"):
        make(span)


@pytest.mark.parametrize("weights", [torch.float32, torch.float64])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_results_have_the_lags_dtype_and_gradients_flow(make, weights, dtype):
    values, slopes = make().jacobian(LAGS)
    kernel, lags = make().to(weights), LAGS.to(dtype, copy=True).requires_grad_()
    single = {"rtol": 1e-4, "atol": 1e-5}  # a few dozen roundings of float32
    assert_close(kernel(lags), values.to(dtype), **single)
    assert_close(kernel.jacobian(lags), (values.to(dtype), slopes.to(dtype)), **single)
    kernel(lags).sum().backward()
    pulled = torch.cat([parameter.grad.flatten() for parameter in kernel.parameters()])
    assert_close(pulled, slopes.sum(dim=0).to(weights), **single)
    differences = (make()(LAGS + 1e-6) - make()(LAGS - 1e-6)) / 2e-6
    assert_close(lags.grad, differences.to(dtype), **single)


def test_integer_lags_give_the_weights_dtype(make):
    kernel = make(4.5)
    assert_close(kernel(torch.arange(5)), kernel(torch.arange(5.0).double()))


@pytest.mark.parametrize(
    ("span", "given", "batch"),
    [
        (4, (), ()),
        (4, (0,), (0,)),
        (4, (1,), (1,)),
        (4, (5, 1), (5,)),
        (4, (1, 5), (1, 5)),
        (4, (2, 3, 4), (2, 3, 4)),
        (4, (2, 3, 1), (2, 3)),
        ((4, 2), (2,), ()),
        ((4, 2), (3, 0, 2), (3, 0)),
        ((4, 2), (3, 4, 2), (3, 4)),
    ],
)
def test_any_batch_shape(make, span, given, batch):
    kernel, lags = make(span), LAGS[: torch.Size(given).numel()]
    values, slopes = kernel.jacobian(lags.view(-1, len(kernel.span)))
    values, slopes = values.view(batch), slopes.reshape(*batch, len(kernel.weights))
    assert_close(kernel(lags.view(given)), values)
    assert_close(kernel.jacobian(lags.view(given)), (values, slopes))


@pytest.mark.parametrize(
    ("span", "lags", "message"),
    [
        (4, torch.tensor([[1.0, -0.5]]), r"one is -0\.5.*abs"),
        (4, torch.tensor([3, -1]), "one is -1"),
        (4, torch.tensor([1.0, torch.nan]), "one is nan"),
        (4, torch.tensor([1j]), "real tensor"),
        (4, [1.0], "not list"),
        ((4, 2), torch.tensor([[1, -1e-300]], dtype=torch.float64), "0 or more"),
        ((4, 2), torch.ones(6), r"\(\.\.\., 2\), not \(6,\)"),
        ((4, 2), torch.ones(2, 3), r"not \(2, 3\)"),
        ((4, 2), torch.ones(()), r"not \(\)"),
    ],
)
def test_bad_lags_are_refused(make, span, lags, message):
    kernel = make(span).float()
    for method in (kernel, kernel.jacobian):
        with pytest.raises(InputError, match=message):
            method(lags)


def test_function_transforms_work_and_still_refuse(make):
    kernel, lags = make(), LAGS.clone().requires_grad_()
    (by_lag,) = torch.autograd.grad(kernel(lags).sum(), lags)
    for transformed, shape, expected in [
        (vmap(vmap(kernel)), (4, 6), kernel(LAGS).view(4, 6)),
        (vmap(grad(kernel)), (24,), by_lag),
        (jacrev(kernel), (24,), by_lag.diag()),
        (jacfwd(vmap(kernel)), (24,), by_lag.diag()),
    ]:
        assert_close(transformed(LAGS.view(shape)), expected)
        with pytest.raises(InputError, match="0 or more"):
            transformed(LAGS.view(shape) - 1)
    by_weight = jacrev(functional_call, 1)(kernel, dict(kernel.named_parameters()), LAGS)
    slopes = torch.cat([part.flatten(1) for part in by_weight.values()], dim=1)
    assert_close(slopes, kernel.jacobian(LAGS)[1])


def test_a_first_call_inside_a_transform_leaves_nothing_behind():
    kernel, penalty = MCKAN(4, [2], degree=9), ShapePenalty(4, 1, 5)  # no other test's degree

    def loss(lags):
        return kernel(lags).sum() + penalty.residuals(kernel).sum()

    jacrev(jacrev(loss))(LAGS)
    assert (grad(loss)(LAGS) < 0).all()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_network_compiles_to_one_graph_that_still_refuses():
    kernel = MCKAN(4, [2])
    compiled = torch.compile(kernel, backend="aot_eager", fullgraph=True)
    assert_close(compiled(LAGS), kernel(LAGS))
    with pytest.raises(InputError, match="0 or more"):
        compiled(LAGS - 1)


def test_copies_give_the_same_values(make):
    kernel, restored = make(), make(seed=1)
    restored.load_state_dict(kernel.state_dict())
    for other in (restored, copy.deepcopy(kernel), pickle.loads(pickle.dumps(kernel))):
        assert torch.equal(other(LAGS), kernel(LAGS))


@pytest.mark.parametrize("exponent", [1.0, "learned"])
@pytest.mark.parametrize("size", [1, 5, 30, 1e30])
def test_mc_kan_keeps_its_shape_in_single_precision(size, exponent):
    generator, lags = torch.Generator().manual_seed(0), torch.arange(160) / 32
    kernel = MCKAN(4, exponent=exponent).float()
    for shift in [-1e3, -20, 0, 0, 0, 20, 1e3]:
        kernel.assign(shift + size * torch.randn(len(kernel.weights), generator=generator))
        values = kernel(lags).detach()
        rounding = 32 * torch.finfo(torch.float32).eps * values[0]
        assert (values > 0).all()
        assert (values.diff() <= rounding).all()
        assert (values.diff(n=2) >= -rounding).all()


def test_one_penalty_follows_the_network_into_single_precision():
    """With float64's step, float32's rounding would pass for a large curvature."""
    kernel, penalty = ChebKAN(4, [], degree=1), ShapePenalty(4, 0.1, 200)
    kernel.assign(torch.tensor([3.0, 1.0]))  # K = 2 + t/2
    assert penalty.residuals(kernel).square().sum().item() == pytest.approx(0.1 / 4)
    residuals, slopes = penalty.linearise(kernel.float())
    assert residuals.dtype == slopes.dtype == torch.float32
    assert residuals.square().sum().item() == pytest.approx(0.1 / 4, rel=1e-4)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_penaltys_lags_start_at_zero_and_never_below(dtype):
    kernel, least = ChebKAN(1, []).to(dtype), []
    kernel.register_forward_pre_hook(lambda _, lags: least.append(lags[0].min().item()))
    for span in torch.logspace(-9, 9, 50, dtype=torch.float64):
        ShapePenalty(span, 1, 7).residuals(kernel)
    assert least == [0] * 50


@pytest.mark.parametrize("change", [{"weight": -1}, {"points": 0}, {"smallest_lag": -0.1}])
def test_an_impossible_penalty_is_refused(change):
    with pytest.raises(InputError, match="A penalty cannot"):
        ShapePenalty(**{"span": 4, "weight": 1, "points": 9} | change)


def test_the_manuals_example_finds_its_kernel():
    page, names = (ROOT / "docs" / "networks.md").read_text("utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    truth = 2 * torch.exp(-names["lags"])
    assert (names["kernel"](names["lags"]) - truth).norm() < 0.05 * truth.norm()
    assert names["total"].requires_grad
