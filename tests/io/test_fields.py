import numpy as np
import pytest
import xarray as xr

from memkern.equations.registry import find_equation
from memkern.errors import InputError
from memkern.fitting.field_reading import read_fields
from memkern.io.fields import field_of

AXES = ("t", "x", "y")


def read_field(source):
    return read_fields(source, find_equation("allen-cahn")).data


def field(points=16, end_point=False, noise=0.0, symmetric=False):
    t = np.array([0.0, 0.5, 1.0])
    x = np.arange(points + end_point) * 2 / points
    phase = 0 if symmetric else 0.7
    wave = np.cos(np.pi * x + phase)[:, None] * np.cos(2 * np.pi * x + phase)
    u = np.exp(-t)[:, None, None] * wave
    u = u + noise * np.random.default_rng(0).standard_normal(u.shape)
    return xr.Dataset({"u": (AXES, u)}, {"t": ("t", t, {"units": "seconds"}), "x": x, "y": x})


@pytest.mark.parametrize(
    "saved",
    [
        field(),
        field().transpose("y", "t", "x"),
        field().isel(x=slice(None, None, -1), t=[2, 0, 1]),
        field().rename(t="Time", x="X", u="U"),
        field().rename(u="phase"),
        field().expand_dims("run"),
        field(end_point=True),
        field(end_point=True).astype(np.float32),
    ],
)
@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_any_layout_gives_the_same_field(tmp_path, saved, format):
    saved.to_netcdf(tmp_path / "u.nc", format=format)
    found = read_field(tmp_path / "u.nc")
    assert found["u"].values == pytest.approx(field()["u"].values, abs=1e-7)
    assert found["t"].values.tolist() == [0, 0.5, 1]
    assert found["t"].units == "s"
    assert (found["x"].period, found["y"].period) == (2, 2)


@pytest.mark.parametrize("end_point", [False, True])
@pytest.mark.parametrize("points", [16, 32, 128])
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("symmetric", [False, True])
def test_only_a_repeated_end_point_is_dropped(end_point, points, noise, symmetric):
    found = read_field(field(points, end_point, noise, symmetric))
    assert found["u"].shape == (3, points, points)


def test_a_field_of_pure_noise_keeps_its_last_point():
    assert read_field(field(128, noise=100))["u"].shape == (3, 128, 128)


def test_a_cell_centred_symmetric_field_keeps_both_ends():
    x = (np.arange(16) + 0.5) / 16
    data = xr.DataArray(np.cos(2 * np.pi * x), {"x": x}, name="initial")
    assert field_of(data.to_dataset(), data, "initial", ("x",), "", ("x",)).periods == {"x": 1}


def test_gaps_are_refused_unless_allowed():
    holed = field().where(lambda data: (data.t != 0.5) | (data.x != 0))
    with pytest.raises(InputError, match=r"lacks 16 of 768 values, first at t = 0\.5, x = 0"):
        field_of(holed, holed["u"], "u", AXES, "")
    assert np.isnan(read_field(holed)["u"].values).sum() == 16


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (field().rename(u="a").assign(b=lambda d: d.a), r"no variable u\(t, x, y\).*holds a\(t, x"),
        (field().isel(y=0), r"has u\(t, x\), but"),
        (field().rename(x="a", y="b"), "Rename"),
        (field().drop_vars("x"), "no coordinate values"),
        (field() * np.nan, "all NaN"),
        (field().isel(x=[0, 1, 1]), "twice"),
    ],
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        read_field(data)


def test_other_and_truncated_files(tmp_path):
    (tmp_path / "u.csv").write_text("t,u\n0,1\n1,2\n")
    with pytest.raises(InputError, match="not a NetCDF"):
        read_field(tmp_path / "u.csv")
    for format in ("NETCDF4", "NETCDF3_CLASSIC"):
        field().to_netcdf(tmp_path / "u.nc", format=format)
        (tmp_path / "cut.nc").write_bytes((tmp_path / "u.nc").read_bytes()[:3000])
        with pytest.raises(InputError, match="whole"):
            read_field(tmp_path / "cut.nc")
