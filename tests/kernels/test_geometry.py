"""Signed lags, distances, three lags and invisible constants, where the data are a blurred K."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from blurred import blurred_fit
from known_kernels import error
from memkern.errors import InputError
from memkern.exports.writing import write_export
from memkern.fitting.draws import Draws
from memkern.formulas.expression import evaluate
from memkern.formulas.typeset import latex
from memkern.inference.parameters import Axis
from memkern.kernels.bump import Bump
from memkern.kernels.fold import Fold, FoldedKernel
from memkern.posterior import splines
from memkern.posterior.tridiagonal import Tridiagonal
from memkern.report.kernel_plots import kernel_plots

SIGNED = Axis("x", 0.25, 4.0, signed=True)


@pytest.fixture
def fit(monkeypatch):
    return partial(blurred_fit, monkeypatch)


def judged(found, truth):
    """The stored kernel's error and the share of lags in the band, where K is not small."""
    result = found.result
    lags = np.meshgrid(*(result[name].values for name in result["kernel"].dims), indexing="ij")
    true, stored = truth(*lags), found.kernel(*lags)
    assert stored == pytest.approx(result["kernel"].values, abs=1e-3)
    counted = np.abs(true) > 0.02 * np.abs(true).max()
    held = ((result["lower"] <= true) & (true <= result["upper"])).values
    return error(stored[counted], true[counted]), held[counted].mean()


def constants(found):
    return {
        name: each["value"] for name, each in found.summary["formula_details"]["constants"].items()
    }


def test_mc_kan_finds_a_drifting_cusp_with_its_law_and_its_integral(fit, tmp_path):
    def truth(x):
        return np.exp(-2 * np.abs(x + 0.7))

    found = fit([SIGNED], 161, truth)
    assert found.summary["kernel"] == "mc-kan"
    assert found.summary["lag_range"] == {"x": [-4, 4]}
    missed, held = judged(found, truth)
    assert missed < 0.01
    assert held > 0.85
    assert found.summary["formula_details"]["law"] == "exponential about a centre"
    assert constants(found)["centre"] == pytest.approx(-0.7, abs=0.005)
    assert evaluate(found.formula, [-0.7, 0.7]) == pytest.approx(truth(np.r_[-0.7, 0.7]), abs=0.02)
    assert r"\left|x + 0." in latex(found.formula)
    derived = found.summary["derived"]
    assert derived["integral"]["value"] == pytest.approx(1, abs=0.01)
    assert derived["mean_lag"]["value"] == pytest.approx(-0.7, abs=0.01)

    lags = found.result["lag"].values
    drawn = Draws.of(found.stored, found.kernel).departures(lags).T + found.kernel(lags)
    assert drawn == pytest.approx(found.result["draws"].values, abs=1e-9)
    write_export(found.stored, found.kernel, "integral", tmp_path / "integral.csv", {})
    running = pd.read_csv(tmp_path / "integral.csv")
    assert np.interp(-0.7, running["lag"], running["integral"]) == pytest.approx(0.5, abs=0.01)
    with pytest.raises(InputError, match="cannot hold a kernel in x"):
        write_export(found.stored, found.kernel, "moduli", tmp_path / "moduli.csv", {})
    with pytest.warns(UserWarning, match="covered -4 to 4"):
        found.kernel([-5.0])


def test_free_finds_an_odd_kernel_and_no_symmetric_law_is_claimed(fit):
    def truth(x):
        return x * np.exp(-(x**2))

    found = fit([SIGNED], 161, truth, "free")
    missed, held = judged(found, truth)
    assert missed < 0.02
    assert held > 0.85
    assert found.formula is None


def test_a_tilted_kernel_gets_its_angle_and_its_law(fit, monkeypatch):
    def truth(x, y):
        return np.exp(-(x**2) + 1.2 * x * y - y**2)

    monkeypatch.setitem(splines._SIGNED_PIECES, 2, 4)  # for speed
    axes = [Axis(name, 0.4, 3.0, signed=True) for name in "xy"]
    found = fit(axes, 15, truth, "mc-kan")
    missed, held = judged(found, truth)
    assert missed < 0.01
    assert held > 0.85
    assert "at 45° from x" in found.summary["notes"][-1]
    assert found.summary["formula_details"]["law"] == "tilted Gaussian"
    assert constants(found)["tilt"] == pytest.approx(-1.2, abs=0.03)


def test_three_lags_get_a_kernel_a_law_and_slices(fit, monkeypatch):
    def truth(t, x, y):
        return np.exp(-t - x**2 - y**2)

    monkeypatch.setitem(splines._MOST_PIECES, 3, 2)  # for speed
    found = fit(
        [Axis(name, 0.4, 2.5) for name in "txy"], 7, truth, "mc-kan", kernel_options={"hidden": [2]}
    )
    assert found.result["kernel"].dims == ("lag", "lag_x", "lag_y")
    assert judged(found, truth)[0] < 0.05
    assert found.summary["formula_details"]["law"] == "round Gaussian, exponential in time"
    figure, caption = next(kernel_plots(found.result, found.stored.summary))
    assert caption == "The kernel, at three lags in time."
    assert figure.axes[0].get_title() == "lag t = 0"


def test_a_distance_has_its_formula_in_r_and_its_integral_over_the_disc(fit, tmp_path):
    def truth(r):
        return np.exp(-(r**2))

    found = fit([Axis("r", 0.1, 2.5)], 101, truth, "free")
    assert found.summary["formula_details"]["law"] == "Gaussian"
    assert "(r / " in found.formula
    area = quad(lambda r: 2 * np.pi * r * truth(r), 0, 2.5)[0]
    assert found.summary["derived"]["integral"]["value"] == pytest.approx(area, rel=0.02)
    write_export(found.stored, found.kernel, "integral", tmp_path / "integral.csv", {})
    running = pd.read_csv(tmp_path / "integral.csv")["integral"]
    assert running.iloc[-1] == pytest.approx(
        found.summary["derived"]["integral"]["value"], rel=1e-4
    )


@pytest.mark.parametrize("truth", [lambda r: np.exp(-(r**2)), lambda r: np.exp(-2 * r)])
def test_mc_kan_of_a_distance_holds_a_bell_and_a_cusp(fit, truth):
    found = fit([Axis("r", 0.1, 2.5)], 101, truth, "mc-kan", formula=False)
    assert judged(found, truth)[0] < 0.01
    assert not found.summary["warnings"]


@pytest.mark.parametrize("family", ["prony", "free"])
def test_an_invisible_constant_is_left_out_of_everything(fit, family):
    found = fit([Axis("x", 0.1, 2.0)], 81, lambda x: 5 + np.exp(-x), family, blind=True)
    assert found.summary["zero_at_largest_lag"] is True
    assert "zero at the largest lag" in found.summary["notes"][-1]
    assert judged(found, lambda x: np.exp(-x) - np.exp(-2))[0] < 0.02
    # All lags share the error at the far end, so a band holds or misses them together.
    result = found.result.isel(lag=slice(-1))
    errors = abs(result["kernel"] - np.exp(-result["lag"]) + np.exp(-2))
    assert (errors < result["upper"] - result["lower"]).all()
    assert (result["upper"] - result["lower"]).max() < 0.1
    for name in ("kernel", "lower", "upper", "draws", "formula"):
        assert found.result[name].values[..., -1] == pytest.approx(0, abs=1e-12)
    assert evaluate(found.formula, [2.0]) == pytest.approx(0, abs=1e-12)
    assert json.loads(found.result.attrs["kernel_recipe"])["zero_at"] == [2.0]


def test_an_own_module_is_given_negative_lags(fit, tmp_path):
    (tmp_path / "bell.py").write_text(
        "import torch\n\n"
        "class Bell(torch.nn.Module):\n"
        "    def __init__(self, span):\n"
        "        super().__init__()\n"
        "        self.p = torch.nn.Parameter(torch.tensor([1.0, 0.0, 1.0]))\n\n"
        "    def forward(self, lags):\n"
        "        return self.p[0] * torch.exp(-((lags[:, 0] - self.p[1]) / self.p[2]) ** 2)\n"
    )

    def truth(x):
        return 2 * np.exp(-((x + 0.8) ** 2))

    found = fit([SIGNED], 81, truth, f"{tmp_path / 'bell.py'}:Bell", formula=False)
    assert judged(found, truth)[0] < 0.01


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("prony", {}, "lags are signed. Use --kernel mc-kan, free"),
        ("cheb-kan", {}, "lags are signed. Use --kernel mc-kan, free"),
        ("mc-kan", {"exponent": 0.5}, "give only hidden and degree"),
    ],
)
def test_families_that_fade_from_zero_refuse_signed_lags(fit, family, options, message):
    with pytest.raises(InputError, match=message):
        fit([SIGNED], 21, np.cos, family, kernel_options=options)


@pytest.mark.parametrize(("norm", "power"), [(2, 1), (2, 2), (1, 1)])
def test_a_fold_moves_and_turns_as_its_weights_say(norm, power):
    fold, generator = Fold(2, True, 2.0, 4.0, norm, power), np.random.default_rng(1)
    placing = np.array([0.5, -0.25, 2.0, 0.0, np.log(2), 0.3, 0.0])
    kernel = FoldedKernel(fold, placing, Bump(3.0, np.array([5.0, 2.0])))
    t, x, y = (lags := generator.uniform(-2, 2, (30, 3)) + np.r_[2, 0, 0]).T
    along, across = (2 * (x - 1 - t) + 0.3 * (y + 0.5)) / 2, (y + 0.5) / 4
    distance = (np.abs(along) ** norm + np.abs(across) ** norm) ** (power / norm)
    values, slopes = kernel.slopes(lags)
    assert values == pytest.approx(3 * np.exp(-t / 5 - distance))
    step = 1e-7 * generator.normal(size=len(kernel.weights))
    moved = kernel.with_weights(kernel.weights + step)(lags)
    assert moved - values == pytest.approx(slopes @ step, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize("size", [1, 9])
def test_the_tridiagonal_form_has_the_determinant_and_the_inverse(size):
    root = np.random.default_rng(2).normal(size=(size, 4))
    matrix, gains = root @ root.T, np.array([0.1, 1e4])
    reduced = Tridiagonal(matrix)
    assert reduced.largest_eigenvalue() == pytest.approx(np.linalg.eigvalsh(matrix)[-1])
    for gain, pivots in zip(gains, reduced.pivots(gains), strict=True):
        whole = np.eye(size) + gain * matrix
        assert np.log(pivots).sum() == pytest.approx(np.linalg.slogdet(whole)[1])
        assert 1 / pivots[0] == pytest.approx(np.linalg.inv(whole)[0, 0])
