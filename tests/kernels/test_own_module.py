"""A user's torch module, and a family's options, through `memkern fit`."""

import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import known_kernels as known
import memkern
from memkern.cli import main
from memkern.errors import InputError
from memkern.examples import simulate
from memkern.inference.parameters import Axis
from memkern.kernels.base import Kernel
from memkern.kernels.lags import mesh
from memkern.kernels.registry import find_family
from memkern.kernels.tabulated import interpolated, tabulate

SOURCE = """
import numpy as np
import torch
from torch import nn


class Net(nn.Module):
    def __init__(self, span, width=8):
        super().__init__()
        self.span = torch.tensor(span)
        layers = nn.Linear(len(span), width), nn.Tanh(), nn.Dropout(0.5), nn.Linear(width, 1)
        self.layers = nn.Sequential(*layers)

    def forward(self, lags):
        return self.layers(3 * (lags / self.span).sqrt())[:, 0]


class Decay(nn.Module):
    def __init__(self, span):
        super().__init__()
        self.logs = nn.Parameter(torch.tensor(0.1 * np.random.randn(1 + len(span))))
        self.power = nn.Parameter(torch.ones(1), requires_grad=False)

    def forward(self, lags):
        if (lags < 0).any():
            raise ValueError
        return torch.exp(self.logs[0] - (lags @ self.logs[1:].exp()) ** self.power)


class Maxwell(nn.Module):
    def __init__(self, span, g, tau):
        super().__init__()
        self.constants = nn.Parameter(torch.tensor([g, tau]))

    def forward(self, lags):
        return self.constants[0] * torch.exp(-lags[:, 0] / self.constants[1])


class Wide(Net):
    def forward(self, lags):
        return super().forward(lags)[:, None].repeat(1, 2)


class Relative(Net):
    def forward(self, lags):
        return super().forward(lags / lags.max())


class Detached(Net):
    def forward(self, lags):
        return super().forward(lags).detach()


class Broken(Net):
    def forward(self, lags):
        return self.layer(lags)


class Fixed(nn.Module):
    def __init__(self, span):
        super().__init__()

    def forward(self, lags):
        return lags[:, 0]


class Plain:
    pass
"""
TIMES = np.linspace(0, 6, 80)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("memkern.report.fit_page.render", lambda result: "a page")
    Path("mine.py").write_text(SOURCE)


def modulus(time_unit=1.0, size=1.0):
    noise = np.random.default_rng(0).normal(0, 0.01, len(TIMES))
    values = size * (known.two_modes(TIMES) + noise)
    return pd.DataFrame({"time": time_unit * TIMES, "modulus": values})


@pytest.mark.parametrize(("time_unit", "size"), [(1, 1), (1e-12, 3e9), (3600, 2e-7)])
def test_a_perceptron_finds_the_kernel_in_any_units(time_unit, size):
    fit = memkern.fit(modulus(time_unit, size), "relaxation", "mine.py:Net", formula=False)
    assert known.error(fit.kernel(time_unit * TIMES), size * known.two_modes(TIMES)) < 0.01
    assert (fit.result["lower"] < fit.result["upper"]).all()


def test_a_network_with_more_weights_than_lags_fits_as_well():
    options = {"kernel_options": {"width": 100}, "formula": False}
    fit = memkern.fit(modulus(), "relaxation", "mine.py:Net", **options)
    assert known.error(fit.kernel(TIMES), known.two_modes(TIMES)) < 0.01


@pytest.mark.parametrize(("g", "tau", "guess"), [(2e5, 2, (1e4, 1.0)), (3e-6, 2e-9, (1e-5, 5e-9))])
def test_a_law_with_constants_in_the_datas_units_gives_them_back(g, tau, guess):
    times = tau * np.linspace(0, 4, 40)
    data, options = (
        {"time": times, "modulus": g * np.exp(-times / tau)},
        dict(zip(("g", "tau"), guess, strict=True)),
    )
    fit = memkern.fit(data, "relaxation", "mine.py:Maxwell", kernel_options=options, formula=False)
    assert fit.stored.kernel_recipe["parameters"]["constants"] == pytest.approx([g, tau], rel=1e-5)
    assert fit.summary["notes"][-1] == f"K is Maxwell, with constants = {g:g}, {tau:g}."


@pytest.mark.parametrize(
    ("kernel", "options", "tau"),
    [
        (f"{simulate.EQUATIONS.with_name('kernels') / 'mine.py'}:Net", {}, 1),
        ("mc-kan", {"exponent": "learned"}, 1),
        ("mine.py:Maxwell", {"g": 2.0, "tau": 3.0}, 10),  # it has not faded by the last lag
    ],
)
def test_a_sweep_reads_the_kernel_far_past_its_range(kernel, options, tau):
    omega, lags = np.geomspace(0.1, 10, 25), np.linspace(0.1, 10, 50)
    moduli = (
        1j * omega * tau / (1 + 1j * omega * tau) * np.random.default_rng(0).normal(1, 0.005, 25)
    )
    data = {"omega": omega, "storage": moduli.real, "loss": moduli.imag}
    fit = memkern.fit(data, "sweep", kernel, kernel_options=options, formula=False)
    assert known.error(fit.kernel(lags), np.exp(-lags / tau)) < 0.02


def test_a_file_may_import_its_neighbours(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("deep").mkdir()
    Path("deep/layers_beside.py").write_text(SOURCE)
    Path("deep/net.py").write_text("import layers_beside\nclass Net(layers_beside.Net): pass\n")
    assert len(find_family("deep/net.py:Net").untrained([1], 0, {}, torch.float64).weights) == 25


def test_a_stored_fit_keeps_its_curve_and_runs_no_code():
    modulus().to_csv("data.csv", index=False)
    words = "fit data.csv --equation relaxation --kernel mine.py:Net --kernel-option width=6"
    assert main([*words.split(), "--seed", "3", "--out", "fit"]) == 0
    summary = json.loads(Path("fit/summary.json").read_text())
    assert main(shlex.split(summary["command"])[1:]) == 0
    assert Path("refit/kernel.csv").read_text() == Path("fit/kernel.csv").read_text()
    assert (summary["kernel"], summary["formula_details"]["law"]) == (
        "mine.py:Net",
        "two exponentials",
    )

    Path("mine.py").write_text("raise SystemExit")
    stored, curve = memkern.load("fit"), pd.read_csv("fit/kernel.csv")
    assert stored.kernel(curve["lag"]) == pytest.approx(curve["kernel"].values, rel=1e-4)
    step = stored.predict(pd.DataFrame({"time": TIMES, "strain": 1.0}))
    assert known.error(step["stress"].values, known.two_modes(TIMES)) < 0.01


def test_a_module_of_two_lags_fits_a_field():
    example = simulate.allen_cahn()
    (field,) = example.noisy(0.003).values()
    fit = memkern.fit(
        field, "allen-cahn", "mine.py:Decay", settings=example.settings, formula=False
    )
    x, y = np.random.default_rng(0).uniform(0, 4, (2, 50))
    assert known.error(fit.kernel(x, y), example.kernel(x, y)) < 0.01


@pytest.mark.parametrize("name", ["Net", "Decay"])
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_a_seed_fixes_the_weights_and_their_slopes_are_autograds(name, dtype):
    family, before = find_family(f"mine.py:{name}"), torch.get_rng_state()
    first, same, other = (family.untrained([2.0, 3.0], seed, {}, dtype) for seed in (1, 1, 2))
    assert torch.equal(first.weights, same.weights)
    assert not torch.equal(first.weights, other.weights)
    assert torch.equal(torch.get_rng_state(), before)
    assert len(first.weights) == {"Net": 33, "Decay": 3}[name]  # without the frozen one
    lags = torch.linspace(0.1, 4, 12, dtype=dtype).view(6, 2)
    torch.testing.assert_close(first.jacobian(lags), Kernel.jacobian(first, lags))
    assert first(lags).dtype == dtype


@pytest.mark.parametrize(
    ("kernel", "options", "message"),
    [
        ("absent.py:Net", {}, "absent.py"),
        ("mine.py:Nett", {}, "no class 'Nett'. Its classes: Net"),
        ("mine.py:Plain", {}, "Derive it from torch.nn.Module"),
        ("mine.py:Net", {"depth": 2}, r"made as Net\(span, depth=2\)"),
        ("mine.py:Wide", {}, r"returns the shape \(7, 2\)"),
        ("mine.py:Relative", {}, "depends on the other lags"),
        ("mine.py:Detached", {}, "without a gradient"),
        ("mine.py:Broken", {}, r"mine.py, line \d+: AttributeError"),
        ("mine.py:Fixed", {}, "has 0 weights"),
        ("mc-kan", {"width": 3}, "no option 'width'. It takes hidden"),
        ("mc-kan", {"hidden": 4}, "a list of widths"),
        ("mlp", {}, "Choose from mc-kan"),
    ],
)
def test_a_mistake_is_named(kernel, options, message):
    with pytest.raises(InputError, match=message):
        memkern.fit(modulus(), "relaxation", kernel, kernel_options=options)


@pytest.mark.parametrize(
    ("kernel", "options", "weights"),
    [
        ("mc-kan", {"hidden": [2], "degree": 3, "terms": 2}, 4 + 4 * 5),
        ("mc-kan", {"hidden": [3], "exponent": 0.75}, 1 + 6 * 8),
        ("cheb-kan", {"hidden": [3], "degree": 4}, 1 + 6 * 5),
    ],
)
def test_options_shape_the_networks_and_are_stored(kernel, options, weights):
    settings = {"plateau": 0} if "terms" in options else {}
    fit = memkern.fit(
        modulus(), "relaxation", kernel, kernel_options=options, settings=settings, formula=False
    )
    assert len(fit.stored.kernel_recipe["weights"]) == weights
    assert fit.kernel(fit.result["lag"]) == pytest.approx(fit.result["kernel"].values)
    assert known.error(fit.kernel(TIMES), known.two_modes(TIMES)) < 0.03


@pytest.mark.parametrize(
    ("kernel", "largest"),
    [
        (lambda t: t**-0.4 * np.exp(-t / 1e3), [1e6]),
        (lambda t: np.exp(-t / 3) * np.cos(9 * t), [10]),
        (lambda lags: np.exp(-lags @ [1, 2]) * np.cos(lags[:, 0] * lags[:, 1]), [3, 2]),
    ],
)
def test_a_tabulated_curve_is_the_kernel(kernel, largest):
    axes = [Axis(name, 0.01, end) for name, end in zip("xy", largest, strict=False)]
    lags = mesh([np.geomspace(1e-5, end, 97) for end in largest])
    stored = interpolated(json.loads(json.dumps(tabulate(kernel, axes, lags), allow_nan=False)))
    assert stored(lags) == pytest.approx(kernel(lags), rel=1e-4, abs=1e-4)
