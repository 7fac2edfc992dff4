"""Files as their instruments and authors saved them."""

import pytest

from instruments import CREEP, RELAXATION, SWEEP
from memkern.errors import InputError
from memkern.io.columns import read_columns


def test_ramp_and_hold_without_a_header(shared):
    found = read_columns(shared / "data/rheos/Epi_relax.csv", RELAXATION)
    assert len(found.axis) == 1023
    assert found.values["stress"].max() == pytest.approx(805, abs=1)
    assert [line for line, _ in found.dropped] == [1]


def test_master_curve_with_a_row_of_units(shared):
    found = read_columns(shared / "data/pyvisco/time_user_master.csv", RELAXATION)
    assert found.units == {"time": "s", "modulus": "MPa"}
    assert (len(found.axis), found.axis[-1]) == (481, 1.39e28)


def test_trios_creep_export(shared):
    path = shared / "data/rheojax/creep_experiment.txt"
    found = read_columns(path, CREEP)
    assert found.headers == {"time": "Step time", "compliance": "Compliance"}
    assert found.units == {"time": "min", "compliance": "1/MPa"}
    assert (found.lines[0], found.lines[-1], found.notices) == (124, 606, ())
    strain = read_columns(path, CREEP, {"strain": "Strain"})
    assert strain.values["strain"][-1] == pytest.approx(0.1310, abs=1e-4)
    assert strain.constants["stress"] == (pytest.approx(0.0005), "MPa")


@pytest.mark.parametrize(
    ("name", "role", "peak"), [("Atto550_DNA", "output", 1036), ("irf", "input", 1016)]
)
def test_photon_counts_take_their_time_from_the_calibration(shared, name, role, peak):
    found = read_columns(shared / f"data/lifefit/{name}.txt", [("time", role)])
    assert found.axis[found.values[role].argmax()] == pytest.approx(peak * 2.743484e-2)
    assert found.units["time"] == "ns"


def test_autocorrelation_without_times(shared):
    path = shared / "data/diffgle/H2O_vacf_aa.npy"
    found = read_columns(path, [("time", "correlation")], settings={"dt": 0.001})
    assert found.axis[found.values["correlation"].argmin()] == pytest.approx(0.290)


def test_titin_needs_its_columns_named(shared):
    path = shared / "data/titin/AvgRelaxedMavaSet_1s.csv"
    with pytest.raises(InputError, match="--column stress="):
        read_columns(path, RELAXATION)
    found = read_columns(path, RELAXATION, {"stress": "F", "strain": "L"})
    assert found.values["stress"].max() == pytest.approx(10.45, abs=0.01)
    assert found.headers["sd"] == "SD"


def test_a_dma_workbook_in_the_old_format_equals_its_copy_as_text(shared):
    path, everything = shared / "data/pyvisco/freq_Eplexor_raw.xls", {"step": "all"}
    found = read_columns(path, SWEEP, settings=everything)
    copy = read_columns(path.with_name("freq_user_raw.csv"), SWEEP, settings=everything)
    assert sorted(found.lines) == list(range(3, 213))
    assert found.units == {"frequency": "Hz", "storage": "MPa", "loss": "MPa"}
    for role, values in found.values.items():
        assert values == pytest.approx(copy.values[role], rel=1e-8)
    temperature = found.beside["temperature"]
    assert (temperature.unit, temperature.origin) == ("°C", "column 12 'T'")
    assert temperature.values == pytest.approx(copy.beside["temperature"].values)
    assert found.temperatures() == pytest.approx((-50, 100), abs=0.1)
    assert "temperature_varies" in [notice.code for notice in found.notices]
    with pytest.raises(InputError, match=r"(?s)21 steps.*-49.99 to -49.74 °C.*21: ") as refusal:
        read_columns(path, SWEEP)
    assert "step=all" not in str(refusal.value)
