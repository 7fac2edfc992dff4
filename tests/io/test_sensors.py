"""Fields on sensors, in long tables and as means, and initial states from files of their own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from memkern.errors import InputError
from sampling import codes, equation_of, read_as

RING, PLANE = equation_of(space="x", periodic=True), equation_of(space="x y")
T, MESH, SITES = np.arange(5.0), np.arange(8) / 2, np.array([2.9, 0.3, 1.7, 0.8, 4.3])


def wave(t, x, y=0.0):
    return np.exp(-t / 4) * np.sin(np.pi * x / 2 + 0.4) + y


def long_table(x, y=None):
    places = {"x": np.repeat(x, len(T))} | ({} if y is None else {"y": np.repeat(y, len(T))})
    columns = {"t": np.tile(T, len(x)), **places}
    return pd.DataFrame(columns | {"u": wave(**columns)})


def sensors():
    coordinates = {"t": T, "sensor": [11, 12, 13, 14, 15], "x": ("sensor", SITES, {"units": "mm"})}
    return xr.Dataset({"u": (("sensor", "t"), wave(T, SITES[:, None]))}, coordinates)


def assert_is_the_wave(data, dimensions, count):
    assert (data["u"].dims, int(data["u"].count())) == (dimensions, count)
    expected = wave(data["t"], data["x"], data.get("y", 0))
    assert float(abs(data["u"] - expected).max()) < 1e-12


RANDOM = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["t", "x"])
RANDOM["u"] = wave(RANDOM["t"], RANDOM["x"])


@pytest.mark.parametrize(
    ("data", "equation", "dimensions", "count"),
    [
        (long_table(MESH), RING, ("t", "x"), 40),
        (long_table(np.r_[MESH, 4]), RING, ("t", "x"), 40),
        (long_table(MESH).sample(frac=1, random_state=0), RING, ("t", "x"), 40),
        (long_table(MESH).to_numpy(), RING, ("t", "x"), 40),
        (long_table(MESH).set_index(["t", "x"]), RING, ("t", "x"), 40),
        (long_table(np.repeat(MESH, 8), np.tile(MESH, 8)), PLANE, ("t", "x", "y"), 320),
        (long_table(SITES)[1:].rename(columns={"u": "reading"}), RING, ("t", "sensor"), 24),
        (long_table(SITES, SITES**2), PLANE, ("t", "sensor"), 25),
        (long_table(np.r_[SITES, SITES[0]]), RING, ("point",), 30),
        (RANDOM, RING, ("point",), 30),
        (RANDOM.rename_axis("point").to_xarray(), RING, ("point",), 30),
        (sensors(), RING, ("t", "sensor"), 25),
        (sensors().reset_coords().rename(u="reading", sensor="well"), RING, ("t", "sensor"), 25),
        (sensors().assign_coords(y=("sensor", 0 * SITES)), PLANE, ("t", "sensor"), 25),
    ],
)
def test_every_value_keeps_its_time_and_place(data, equation, dimensions, count):
    found = read_as(data, equation).data
    assert_is_the_wave(found, dimensions, count)
    assert found["x"].attrs.get("period") == (4 if dimensions == ("t", "x") else None)


def test_blocks_of_dated_rows_share_one_clock(tmp_path):
    table = long_table(SITES)[1:]
    table["t"] = pd.Timestamp("2024-02-27") + pd.to_timedelta(table["t"], "D")
    blocks = (each.to_csv(index=False) for _, each in table.groupby("x"))
    (tmp_path / "a.csv").write_text("\n".join(blocks))
    file = read_as(tmp_path / "a.csv", RING, window="2024-02-28:2024-03-01")
    assert_is_the_wave(file.data, ("t", "sensor"), 24)
    assert file.window == (1, 3)


def test_a_dated_field_with_an_input_of_its_own(tmp_path):
    days = pd.date_range("2024-03-01", periods=5)
    heat = xr.DataArray(np.arange(12.0), {"hour": pd.date_range(days[0], periods=12, freq="12h")})
    field = sensors().assign_coords(t=days).assign(heat=heat[1:])
    field.to_netcdf(tmp_path / "a.nc")
    for source in (field, tmp_path / "a.nc"):
        data = read_as(source, equation_of(inputs="heat", space="x")).data
        assert_is_the_wave(data, ("t", "sensor"), 25)
        assert_allclose(data["heat_time"], np.arange(1, 12) / 2)


def test_an_input_in_a_long_table_is_taken_once():
    equation, table = equation_of(inputs="heat", space="x"), long_table(SITES)
    assert_array_equal(read_as(table.assign(heat=table["t"] ** 2), equation).data["heat"], T**2)
    with pytest.raises(InputError, match="depends on time alone"):
        read_as(table.assign(heat=table["x"]), equation)
    with pytest.raises(InputError, match=r"--column heat=.*--set heat=FILE"):
        read_as(sensors(), equation)


def test_several_outputs_and_means():
    system = equation_of("u v", space="x", periodic=True, observes=True)
    mesh = long_table(np.r_[MESH, 4]).set_index(["t", "x"]).to_xarray()
    both = read_as(mesh.assign(V=2 * mesh["u"]), system).data
    assert_is_the_wave(both.assign(u=both["v"] / 2), ("t", "x"), 40)
    mixed = pd.concat([long_table(SITES), pd.DataFrame({"t": T, "v": T**2})])
    for source in (sensors().assign(v=("t", T**2)), mesh.assign(v=("t", T**2)), mixed):
        data = read_as(source, system).data
        assert (data["v"].dims, data["v"].values.tolist()) == (("t",), (T**2).tolist())
    mean = read_as({"t": T, "v": T**2}, system).data
    assert (set(mean.variables), mean["v"].dims) == ({"t", "v"}, ("t",))
    with pytest.raises(InputError, match="add the x"):
        read_as({"t": T, "u": T**2}, RING)


def test_an_initial_state_from_a_file_of_its_own(tmp_path):
    start, table = wave(0, MESH), long_table(SITES).rename(columns={"x": "x (cm)", "u": "u (mm)"})
    text = pd.DataFrame({"x (mm)": 10 * MESH, "height (m)": start / 1000})[::-1]
    text.to_csv(tmp_path / "start.csv", index=False)
    xr.Dataset({"u": ("x", start)}, {"x": MESH}).to_netcdf(tmp_path / "start.nc")
    for source in (tmp_path / "start.csv", tmp_path / "start.nc", xr.DataArray(start, {"x": MESH})):
        file = read_as(table, RING, settings={"initial": source})
        assert "initial" not in file.settings
        assert_allclose(file.data["initial"], start)
        assert_allclose(file.data["x_grid"], MESH)
        assert file.data["x_grid"].period == pytest.approx(4)
    with pytest.raises(InputError, match="once at each point"):
        read_as(table, RING, settings={"initial": pd.concat([text, text])})
    with pytest.raises(InputError, match="fitted or snapshot"):
        read_as(table, RING, settings={"initial": "fited"})


def test_the_states_of_a_system():
    system, states = equation_of("u v", space="x"), {"x": MESH, "u": MESH**2, "v": -MESH}
    field = sensors().assign(initial_v=xr.DataArray(MESH, {"x_grid": MESH}))
    assert_array_equal(read_as(field, system).data["initial_v"], MESH)
    file = read_as(field, system, settings={"initial": states})
    assert_array_equal(file.data[["initial_u", "initial_v"]].to_array(), [MESH**2, -MESH])
    assert codes(file) == []


@pytest.mark.parametrize(
    ("data", "sizes"),
    [
        ({"t": T}, {"t": 5}),
        (long_table(SITES)[["t", "x"]], {"t": 5, "sensor": 5}),
        (sensors().drop_vars("u"), {"t": 5, "sensor": 5}),
        (RANDOM[["t", "x"]].rename_axis("point").to_xarray(), {"point": 30}),
    ],
)
def test_a_prediction_says_where_without_values(data, sizes):
    found = read_as(data, RING, observed=False).data
    assert (dict(found.sizes), list(found)) == (sizes, [])


def test_labels_and_spare_axes_are_not_silently_taken_as_places():
    with pytest.raises(InputError, match=r"x\(sensor\)"):
        read_as(sensors().drop_vars("x"), RING)
    runs = pd.concat([long_table(SITES).assign(run=run) for run in (1, 2)])
    for data in (sensors().assign_coords(y=("sensor", SITES)), long_table(SITES, SITES), runs):
        assert codes(read_as(data, RING)) == ["column_unused"]
    assert codes(read_as(long_table(SITES).assign(battery=3.3), RING)) == []
