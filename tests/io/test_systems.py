"""Tables of several outputs and inputs, each with its own rows, on one clock."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from instruments import write_xlsx
from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.errors import InputError
from sampling import codes, equation_of, read_as

T = np.arange(6.0)
A, B, C = 1 + T**2, np.cos(T), 5 - T**1.5
WELL = equation_of("u", "rain evap")
HEADS = "date,head\n2020-01-05,3\n2020-01-08,4\n2020-01-20,2\n2020-02-01,7\n"
DAYS = pd.date_range("2020-01-01", periods=40)
RAIN = pd.Series(np.arange(40.0) % 7, DAYS)


@pytest.fixture
def well(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "head.csv").write_text(HEADS)
    RAIN.rename_axis("date").rename("precipitation").to_csv("rain.csv")
    (RAIN / 2).rename_axis("date").rename("evap").to_csv("evap.csv")
    return {"rain": "rain.csv", "evap": "evap.csv"}


@pytest.mark.parametrize(
    ("outputs", "columns", "expected"),
    [
        ("S I R", {"t": T, "I": A}, {"I": A}),
        ("S I R", {"Time": T, "r": A, "S(t)": B}, {"S": B, "R": A}),
        ("v V", {"V": A, "t": T, "v": B}, {"v": B, "V": A}),
        ("v V", {"t": T, "V": A}, {"V": A}),
        ("u T", {"t": T, "u": A}, {"u": A}),
        ("u T", {"t": T, "T": A}, {"T": A}),
        ("c c_s", {"t": T, "c_s": A, "c": B}, {"c": B, "c_s": A}),
        ("strain loss", {"t": T, "strain (%)": A, "loss (kPa)": B}, {"strain": A, "loss": B}),
        ("u v", {"t": T, "u": A, "v": T * np.nan}, {"u": A}),
        ("u v", np.c_[T, A, B], {"u": A, "v": B}),
    ],
)
def test_outputs_go_by_their_own_names(outputs, columns, expected):
    file = read_as(columns, equation_of(outputs))
    assert (list(file.data), codes(file)) == (["time", *expected], [])
    for name, values in ({"time": T} | expected).items():
        assert_array_equal(file.data[name], values)
    assert "c_s" not in expected or not file.data["c_s"].units


def test_a_system_does_not_guess_its_columns():
    system, data = equation_of("u v"), {"t": T, "hares": A, "lynx": B}
    with pytest.raises(InputError, match=r"no column named u or v.*--column u="):
        read_as(data, system)
    assert codes(read_as(data, system, columns={"u": "hares"})) == ["column_unused"]
    file = read_as(data, system, columns={"u": "hares", "v": 3}, scale={"v": 2}, offset={"v": 1})
    assert_array_equal(file.data["v"], 2 * B + 1)


def test_each_output_has_its_own_gaps_units_and_deviations(tmp_path):
    rows = "0,1,.1,,\n1,,,5,20\n2,3,.1,oops,\n3,4,.1,7,20\n4,,,,\n5,6,.1,8,20\n"
    (path := tmp_path / "a.csv").write_text(f"t (min),u,u_sd,v (mm),v_sd (µm)\n{rows}")
    file = read_as(path, equation_of("u v"), units={"time": "s", "v": "cm"})
    assert_allclose(file.data["time"], [0, 60, 120, 180, 300])
    assert_allclose(file.data["u"], [1, np.nan, 3, 4, 6])
    assert_allclose(file.data["v"], [np.nan, 0.5, np.nan, 0.7, 0.8])
    assert_allclose(file.data["v_sd"][-1], 0.002)
    assert codes(file) == ["values_missing", "rows_dropped"]
    assert "line 4 (v is 'oops')" in file.notices[0].message


def test_an_empty_output_keeps_the_inputs_of_its_row(tmp_path):
    days = pd.date_range("2020-01-01", periods=400, name="date")
    table = pd.DataFrame({"rain": np.arange(400.0) % 7, "evap": 0.5}, days)
    table.loc[days[31::60], "head"] = heads = np.cos(np.arange(7))
    table.to_csv(tmp_path / "all.csv")
    file = read_as(tmp_path / "all.csv", WELL)
    assert codes(file) == []
    assert_allclose(file.data["u"], heads)
    assert_array_equal(file.data["time"], np.arange(31, 400, 60))
    assert_array_equal(file.data["rain_time"], np.arange(400))
    assert_array_equal(file.data["rain"], table["rain"])


@pytest.mark.parametrize(
    ("name", "output", "load"),
    [("response", "output", "input"), ("relaxation", "stress", "strain")],
)
def test_built_in_equations_keep_the_load_of_a_row_without_its_response(name, output, load):
    equation, times = find_equation(name), np.linspace(0, 6, 61)
    whole = {"time": times, output: 1 + np.sin(times / 3), load: np.sin(2 * times) ** 2}
    holed = whole | {output: np.where(np.arange(61) % 6, np.nan, whole[output])}
    predictions = []
    for columns in (whole, holed):
        file = read_as(columns, equation)
        found = equation.measure(file.data, Request(file.settings))
        assert "shift" not in found.bindings
        lags = np.linspace(0, 8, 400)
        predictions.append(found.history.matrix(times[::6], lags) @ np.exp(-lags))
    assert len(found.observed.values) == 11
    assert_allclose(*predictions, rtol=1e-12)


def test_dated_files_share_one_clock(well):
    file = read_as("head.csv", WELL, settings=well)
    assert (codes(file), file.settings["rain"]) == ([], "rain.csv")
    assert_array_equal(file.data["time"], [0, 3, 15, 27])
    assert_array_equal(file.data["rain_time"], np.arange(40) - 4)
    assert_array_equal(file.data["evap"], RAIN / 2)
    assert file.data["evap_time"].units == file.data["time"].units == "day"


def _netcdf(path):
    hours = ("time", 24 * np.arange(1.0, 41), {"units": "hours since 2019-12-31 00:00:00"})
    xr.Dataset({"tp": ("time", RAIN.values)}, {"time": hours}).to_netcdf(path)
    return path


def _text(path, pattern):
    path.write_text("date;P\n" + "".join(f"{day:{pattern}};{v}\n" for day, v in RAIN.items()))
    return path


@pytest.mark.parametrize(
    "saved",
    [
        lambda path: RAIN,
        lambda path: RAIN.to_period(),
        lambda path: pd.Series(RAIN.values, DAYS.date),
        lambda path: RAIN.tz_localize("UTC").tz_convert("Etc/GMT-2"),
        lambda path: {"when": DAYS.values, "evap": -RAIN.values, "rain": RAIN.values},
        lambda path: xr.DataArray(RAIN.values, {"day": DAYS}),
        lambda path: _text(path, "%Y%m%d"),
        lambda path: _text(path, "%d/%m/%Y %H:%M"),
        _netcdf,
    ],
)
def test_an_input_in_any_form_lands_on_that_clock(well, tmp_path, saved):
    data = read_as("head.csv", WELL, settings=well | {"rain": saved(tmp_path / "other")}).data
    assert_allclose(data["rain_time"], np.arange(40) - 4, atol=1e-9)
    assert_array_equal(data["rain"], RAIN)


def test_inputs_on_other_sheets_or_dimensions(tmp_path):
    sheets = {
        "Rain": [["t", "rain"], *zip(T / 2 - 1, B, strict=True), [9, 0]],
        "Well": [["t", "head"], *zip(T, A, strict=True)],
    }
    write_xlsx(tmp_path / "book", sheets, ["0.0", "0.0"])
    rain = xr.DataArray([*B, 0], {"rain_time": [*(T / 2 - 1), 9]})
    for source in (tmp_path / "book", xr.Dataset({"u": ("t", A), "rain": rain}, {"t": T})):
        data = read_as(source, equation_of("u", "rain")).data
        assert_allclose(data["u"], A)
        assert_allclose(data["rain_time"], rain["rain_time"])


@pytest.mark.parametrize(
    ("window", "ends"),
    [
        ("2020-01-08:2020-01-20", (3, 15)),
        ("2020-01-08T12:00:2020-01-20 06:00:00", (3.5, 15.25)),
        ("2020-01-08 12:00:", (3.5, np.inf)),
        ((date(2020, 1, 6), pd.Timestamp("2020-01-20")), (1, 15)),
        (np.array(["2020-01-06", "2020-01-20"], "datetime64[ns]"), (1, 15)),
    ],
)
def test_a_window_and_a_start_may_be_dates(well, window, ends):
    file = read_as("head.csv", WELL, settings=well | {"start": "2020-01-01"}, window=window)
    assert (file.window, file.settings["start"]) == (ends, -4)


def test_dates_follow_a_scaled_and_shifted_time(well):
    options = {"scale": {"time": 24}, "offset": {"time": 5, "rain_time": -12}}
    file = read_as("head.csv", WELL, settings=well, window="2020-01-08:", **options)
    assert file.window[0] == pytest.approx(file.data["time"][1]) == 77
    assert (file.data["rain_time"][0], file.data["evap_time"][0]) == (-103, -91)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"rain": None}}, r"--column rain=NAME_OR_NUMBER.*--set rain=FILE"),
        ({"settings": {"rain": "absent.csv"}}, r"--set rain: .*absent\.csv"),
        ({"settings": {"rain": "evap.csv"}}, "which column is rain"),
        ({"settings": {"rain": {"t": T, "rain": A}}}, "dates in both"),
        ({"settings": {"rain": RAIN.shift(400, "D")}}, "from 2021-02-04.*Check the two clocks"),
        ({"window": "2020-02-01:2020-01-01"}, "START below END"),
        ({"window": "03/04/2020:"}, "YYYY-MM-DD"),
        ({"columns": {"snow": 2}}, r"takes \(time, u, rain, evap\)"),
    ],
)
def test_refusals_name_the_remedy(well, options, message):
    with pytest.raises(InputError, match=message):
        read_as("head.csv", WELL, **options | {"settings": well | options.get("settings", {})})


def test_an_input_that_leaves_out_times_is_reported(well):
    wet = read_as("head.csv", WELL, settings=well | {"rain": RAIN[RAIN > 0]})
    assert codes(wet) == ["input_incomplete"]
    with pytest.raises(InputError, match=r"to 2020-01-20, and the data .* to 2020-02-01\. Extend"):
        read_as("head.csv", WELL, observed=False, settings=well | {"rain": RAIN[:20]})


def test_an_input_loses_its_sentinels_and_keeps_its_storms(well):
    rain = RAIN.copy()
    rain.iloc[[5, 20]] = -999, 480
    file = read_as("head.csv", WELL, settings=well | {"rain": rain})
    assert_array_equal(file.data["rain"], rain[rain >= 0])
    assert "line 6 (-999)" in file.notices[0].message


def test_years_are_not_silently_taken_as_days():
    heads = pd.Series(A, pd.date_range("1990", periods=6, freq="2YS"))
    assert codes(read_as(heads, equation_of(), window="1992:1998")) == ["window_not_years"]
    assert codes(read_as(heads, equation_of(), window="0:3000")) == []


def test_own_names_above_a_row_of_dashes_and_months_as_dates(tmp_path):
    rows = "".join(f"2021-0{month},{B[month]},{A[month]}\n" for month in range(1, 6))
    (tmp_path / "a.csv").write_text(f"month,rain,head\n,-,-\n{rows}")
    data = read_as(tmp_path / "a.csv", equation_of("u", "rain")).data
    assert_array_equal(data["time"], [0, 31, 59, 90, 120])
    assert_allclose(data["u"], A[1:])
