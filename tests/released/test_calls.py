"""The release's commands, Python calls and outputs. New keys and options may join them."""

import shlex
from contextlib import suppress
from inspect import signature

import numpy as np
import pandas as pd
import pytest

import memkern
from memkern.api import Fit, Interrupted
from memkern.cli import build_parser, main
from memkern.errors import InputError
from released import cases
from released.cases import LONG, TIMES, ZENER, noisy, stored

pytestmark = pytest.mark.usefixtures("lab", "no_pages")
READING = "--set a=1 --set b=2 --column time=1 --scale time=2 --offset time=3"
FIT = "fit a.csv b.csv --equation relaxation --out fit"
FORMATS = "abaqus ansys lammps-gld lammps-gle moduli integral"
EXAMPLES = "rheology molecular-dynamics logistic heat space-time strain-measure rod allen-cahn"


def test_the_released_command_lines_are_accepted(capsys):
    lines = [
        f"{FIT} {READING} --terms 2 --window 0.3: --holdout 0.2 --seed 1 --pysr",
        f"{FIT} --holdout files",
        *(f"{FIT} --kernel {name}" for name in ("mc-kan", "cheb-kan", "prony", "oscillatory")),
        *(f"{FIT} --weights {name}" for name in ("absolute", "relative", "poisson", "sd")),
        f"predict fit load.csv --out stress.nc --equation mine.py:Mine {READING}",
        *(f"export fit --format {name} --out file --set a=1" for name in FORMATS.split()),
        *(f"example {name} --out folder" for name in EXAMPLES.split()),
        "init study",
        "run",
    ]
    parser, refused = build_parser(), dict.fromkeys(lines)
    for line in lines:
        with suppress(SystemExit):
            parser.parse_args(shlex.split(line))
            del refused[line]
    assert not refused, capsys.readouterr().err


@pytest.mark.parametrize(
    ("function", "positional", "keywords"),
    [
        (
            memkern.fit,
            "data equation kernel",
            "terms settings columns scale offset window weights holdout seed pysr formula progress",
        ),
        (memkern.load, "folder", ""),
        (Fit.predict, "self data", "settings columns equation"),
        (Fit.save, "self folder", ""),
    ],
)
def test_arguments_keep_their_names_and_places(function, positional, keywords):
    given = {name: name for name in positional.split() + keywords.split()}
    by_place = signature(function).bind(*positional.split(), **{k: k for k in keywords.split()})
    assert by_place.arguments == signature(function).bind(**given).arguments == given


def keys_of(value, path=""):
    """Every path of keys through a summary. A rival's constants have the names of its law."""
    if path.endswith("/rivals/constants"):
        return {path} | keys_of([*value.values()], f"{path}/NAME")
    if isinstance(value, list):
        return {key for entry in value for key in keys_of(entry, path)}
    if isinstance(value, dict):
        return {path}.union(*(keys_of(entry, f"{path}/{key}") for key, entry in value.items()))
    return {path}


@pytest.mark.filterwarnings("ignore:Lags from")
@pytest.mark.parametrize("name", ["prony", "own-stiffening", "own-ring"])
def test_a_new_fit_has_all_that_the_releases_had(name):
    old, stages = memkern.load(stored(name)), []
    cases.fitted(name, progress=stages.append).save("fit")
    new = memkern.load("fit")
    assert isinstance(new, Fit)
    assert {type(stage) for stage in stages} == {str}
    assert keys_of(old.summary | {"warnings": []}) <= keys_of(new.summary)
    for key in ("format", "status", "kernel", "equation", "equation_sha256", "units"):
        assert new.summary[key] == old.summary[key]
    assert set(old.result.attrs) <= set(new.result.attrs)
    for variable, values in old.result.variables.items():
        assert new.result[variable].dims == values.dims
    # The data have 0.1% of noise, and 5% leaves room for other statistics.
    expected = cases.kernel_values(old)
    assert cases.kernel_values(new) == pytest.approx(expected, abs=0.05 * expected.max())


def test_order_0_integrates_its_input_by_default():
    data = pd.DataFrame({"time": TIMES, "u": 1 - np.exp(-TIMES), "input": 1.0})
    fit = memkern.fit(data, "equations.py:Filter", "prony", terms=1, formula=False)
    assert fit.kernel(TIMES) == pytest.approx(np.exp(-TIMES), rel=0.01)


def test_two_lags_go_in_apart_or_stacked():
    fit, x = memkern.load(stored("mc-kan-two-lags")), np.array([[0.1], [0.3]])
    apart = fit.kernel(x, [0.1, 0.2, 0.4])
    assert apart.shape == (2, 3)
    assert fit.kernel([[0.3, 0.2]]) == pytest.approx([apart[1, 1]])
    with pytest.warns(UserWarning, match="covered"):
        fit.kernel(9, 9)
    with pytest.raises(InputError):
        fit.kernel(0.1, 0.1, 0.1)
    assert main(["export", str(stored("mc-kan-two-lags")), "--format=integral", "--out=K"]) == 2


def test_ctrl_c_after_the_kernel_is_found_hands_it_over():
    def progress(stage):
        if "formula" in stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        cases.fitted("prony", progress=progress)
    assert isinstance(caught.value, Interrupted)
    assert caught.value.fit.kernel(LONG) == pytest.approx(ZENER, rel=0.01)


CLOSED_RING = cases.on_grid("", {"x": cases.ENDS}, cases.waves).data
CHANNELS = np.arange(120.0)
PULSE = np.round(1e4 * np.exp(-(((CHANNELS - 85) / 3) ** 2)))
COUNTS = np.round(np.convolve(PULSE, np.exp(-CHANNELS / 10))[:120]) + 5


@pytest.mark.parametrize(
    ("codes", "equation", "data", "options"),
    [
        (
            "setting_assumed rows_unused",
            "volterra",
            {"time": np.r_[-0.1, TIMES], "u": noisy(np.r_[1, np.exp(-TIMES) * np.cosh(TIMES)])},
            {},
        ),
        (
            "step_assumed",
            "relaxation",
            {"time": LONG, "stress": noisy(ZENER), "strain": 1 + 0 * LONG},
            {},
        ),
        (
            "input_background",
            "response",
            {"time": CHANNELS, "output": COUNTS, "input": PULSE + 3},
            {},
        ),
        (
            "mostly_noise",
            "relaxation",
            {"time": TIMES, "modulus": noisy(np.exp(-TIMES / 9), 1.5)},
            {"weights": "absolute"},
        ),
        (
            "plateau_ignored",
            "relaxation",
            {"time": TIMES, "modulus": noisy(1 + np.exp(-TIMES), 0.02)},
            {"kernel": "cheb-kan", "terms": None, "settings": {"plateau": 1}},
        ),
        ("periodic_end_dropped", "equations.py:Ring", CLOSED_RING.u, {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_warning_codes_that_no_other_test_names(codes, equation, data, options):
    fit = memkern.fit(data, equation, **{"kernel": "prony", "terms": 1} | options, formula=False)
    assert set(codes.split()) <= {warning["code"] for warning in fit.summary["warnings"]}


def test_daily_stamps_count_in_seconds(tmp_path):
    data = pd.DataFrame({"time": pd.date_range("2024-01-13", periods=12)})
    data["modulus"] = np.exp(-np.arange(12) / 3)
    data.to_csv(tmp_path / "daily.csv", index=False, date_format="%Y-%m-%dT%H:%M:%S")
    for source in (data, tmp_path / "daily.csv"):
        summary = memkern.fit(source, "relaxation", terms=1, formula=False).summary
        assert (summary["units"]["lag"], summary["lag_range"]["t"][1]) == ("s", 11 * 86400)
