import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gamma, gammainc

import memkern
from fits import data_entry, modes, result_of
from memkern.cli import main
from memkern.errors import InputError
from memkern.exports.writing import write_export
from memkern.io.columns import read_columns
from memkern.kernels.prony_series import PronySeries, drift_matrix
from memkern.result import FitResult

LAGS = np.geomspace(1e-2, 1e3, 200)
PRONY = [(600.0, 10.0, 0, 0), (300.0, 0.05, 0, 0)]
RINGING = [(900.0, 12.0, 60.0, 100.0), (500.0, 8.0, 0, 0)]
SHEAR = {"modulus": "shear", "poisson": 0.25}
FRICTION = {"equation": "gle", "units": {"lag": "ps", "kernel": "1/ps²", "value": ""}}


@pytest.fixture
def written(tmp_path):
    def write(format, options, terms=PRONY, kernel=None, lags=LAGS, family=None, **summary):
        kernel = kernel or modes(terms, summary.get("plateau", 0.0))
        result = FitResult.from_dataset(result_of(kernel, lags, terms, **summary))
        if family:
            result = replace(result, summary=replace(result.summary, kernel=family))
        notes = write_export(result, kernel, format, tmp_path / "out.txt", options)
        return (tmp_path / "out.txt").read_text(), notes

    return write


def abaqus_modulus(text):
    """Young's modulus against time, Poisson's ratio and the rows, as the manual defines them."""
    lines = [line for line in text.splitlines() if not line.startswith("**")]
    assert lines[1] == "*ELASTIC, MODULI=INSTANTANEOUS"
    assert lines[3] == "*VISCOELASTIC, TIME=PRONY"
    assert all(len(cell.strip()) <= 20 for line in lines[4:] for cell in line.split(","))
    young, poisson = map(float, lines[2].split(","))
    rows = np.loadtxt(lines[4:], delimiter=",", ndmin=2)
    return lambda t: young * (1 + np.expm1(-t[:, None] / rows[:, 2]) @ rows[:, 0]), poisson, rows


@pytest.mark.parametrize(("measured", "to_young"), [("shear", 2.5), ("tensile", 1.0)])
def test_abaqus_material_has_the_fitted_modulus(written, measured, to_young):
    text, _ = written("abaqus", SHEAR | {"modulus": measured}, plateau=100.0)
    young, poisson, rows = abaqus_modulus(text)
    assert young(LAGS) == pytest.approx(to_young * modes(PRONY, 100)(LAGS), rel=1e-10)
    assert poisson == 0.25
    assert rows[:, 1] == pytest.approx(rows[:, 0])


def test_units_are_converted_and_the_bulk_modulus_may_stay_elastic(written):
    options = SHEAR | {"time_unit": "ms", "modulus_unit": "Pa", "bulk": "elastic"}
    young, _, rows = abaqus_modulus(written("abaqus", options, plateau=100.0)[0])
    assert young(1e3 * LAGS) == pytest.approx(2.5e6 * modes(PRONY, 100)(LAGS), rel=1e-10)
    assert not rows[:, 1].any()


def test_the_ratios_of_a_liquid_sum_to_less_than_one(written):
    text, notes = written("abaqus", SHEAR)
    assert 1 - 2e-6 < abaqus_modulus(text)[2][:, 0].sum() < 1
    assert "long-term modulus" in notes[0]


def test_ansys_commands(written):
    text, _ = written("ansys", SHEAR | {"material": 3.0}, plateau=100.0)
    commands = [line.split(",") for line in text.splitlines() if not line.startswith("!")]
    table = [["TBDATA", 1, 0.6, 0.1], ["TBDATA", 3, 0.3, 20]]
    assert [[word if word.isalpha() else float(word) for word in line] for line in commands] == [
        ["MP", "EX", 3, 2500],
        ["MP", "PRXY", 3, 0.25],
        ["TB", "PRONY", 3, 1, 2, "SHEAR"],
        *table,
        ["TB", "PRONY", 3, 1, 2, "BULK"],
        *table,
    ]


@pytest.mark.parametrize(
    ("kernel", "lags"),
    [
        (lambda t: 5 + 100 * np.exp(-np.sqrt(t)), LAGS),
        (lambda t: 80 + 1600 * (1 + t) ** -0.12, np.geomspace(1e-3, 1e28, 500)),
    ],
)
def test_a_network_becomes_prony_terms_with_the_error_stated(written, kernel, lags):
    text, notes = written("abaqus", SHEAR | {"modulus": "tensile"}, None, kernel, lags)
    worst = np.abs(abaqus_modulus(text)[0](lags) / kernel(lags) - 1).max()
    stated = float(re.search(r"([\d.]+)% at most", notes[0])[1]) / 100
    assert worst < 3e-3
    assert stated == pytest.approx(worst, abs=2e-4)


def test_a_curve_that_exponentials_cannot_follow_is_refused_unless_allowed(written):
    def bell(t):
        return 1 + 10 * np.exp(-(t**2))

    with pytest.raises(InputError, match=r"--set tolerance=") as refusal:
        written("abaqus", SHEAR, None, bell)
    tolerance = str(refusal.value).rpartition("=")[2].rstrip(".")
    assert "Converted" in written("abaqus", SHEAR | {"tolerance": tolerance}, None, bell)[1][0]


def test_fix_gld_takes_mass_times_amplitude_times_tau(written):
    options = {"units": "real", "mass": 18, "temperature": 300}
    text, _ = written("lammps-gld", options, **FRICTION)
    words = text[text.index("\nfix") :].replace("&", "").split()
    assert words[:9] == ["fix", "memkern", "all", "gld", "300", "300", "2", "12345", "pprony"]
    expected = [18 * 600e-6 * 100, 100, 18 * 300e-6 * 2e4, 2e4]
    assert list(map(float, words[9:])) == pytest.approx(expected)


_term = st.tuples(st.floats(0.1, 50), st.floats(0.1, 9), st.floats(0, 9), st.floats(-1, 1))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(_term, min_size=1, max_size=4), st.sampled_from([0.0, 2.0]))
def test_the_drift_matrix_has_the_kernel_and_admits_a_thermostat(drawn, plateau):
    terms = [(a, r, w, s * a * r / w) if w > 0.01 else (a, r, 0, 0) for a, r, w, s in drawn]
    matrix = drift_matrix(PronySeries(*np.array(terms).T, plateau, 0.5))
    times = np.linspace(0, 2, 7)
    kernel = [-matrix[0, 1:] @ expm(-t * matrix[1:, 1:]) @ matrix[1:, 0] for t in times]
    assert kernel == pytest.approx(modes(terms, plateau)(times), abs=1e-8)
    assert matrix[0, 0] == 0.5
    assert np.linalg.eigvalsh(matrix + matrix.T).min() >= 0


def test_moduli_of_terms_match_quadrature_and_can_be_read_back(written, tmp_path):
    written("moduli", {"frequency_unit": "Hz"}, RINGING, plateau=7.0, instantaneous=0.1)
    sweep = read_columns(tmp_path / "out.txt", [("frequency", "storage", "loss")])
    assert sweep.units == {"frequency": "Hz", "storage": "MPa", "loss": "MPa"}
    for row in (0, 150, 199):
        omega = 2 * np.pi * sweep.axis[row]
        sine, cosine = (quad(modes(RINGING), 0, 6, weight=w, wvar=omega)[0] for w in ("sin", "cos"))
        assert sweep.values["storage"][row] == pytest.approx(7 + omega * sine, rel=1e-6)
        assert sweep.values["loss"][row] == pytest.approx(omega * (0.1 + cosine), rel=1e-6)


def test_moduli_of_a_network_match_the_springpot(written):
    units = {"lag": "min", "kernel": "Pa", "value": "Pa"}
    text, _ = written("moduli", {}, None, lambda t: t**-0.3, units=units)
    omega, storage, loss = np.loadtxt(text.splitlines()[1:], delimiter=",").T
    assert storage + 1j * loss == pytest.approx(gamma(0.7) * (60j * omega) ** 0.3, rel=2e-3)


def test_the_running_integral_resolves_a_singular_start(written):
    text, _ = written("integral", {}, None, lambda t: np.exp(-t) / np.sqrt(t), instantaneous=2.0)
    lags, running = np.loadtxt(text.splitlines()[1:], delimiter=",").T
    assert running == pytest.approx(2 + gamma(0.5) * gammainc(0.5, lags), rel=1e-7)


UNITLESS = {"lag": "", "kernel": "", "value": ""}


@pytest.mark.parametrize(
    ("format", "options", "fit", "message"),
    [
        ("nastran", {}, {}, "Choose abaqus, ansys"),
        ("abaqus", {}, {}, r"(?s)--set modulus=.*--set poisson="),
        ("abaqus", SHEAR | {"poison": 1}, {}, "no setting poison"),
        ("abaqus", SHEAR | {"poisson": 0.5}, {}, "below 0.5"),
        ("abaqus", SHEAR | {"material": "a, b"}, {}, "letters, digits"),
        ("abaqus", SHEAR | {"modulus": "tensile", "bulk": "elastic"}, {}, "fit shear data"),
        ("abaqus", SHEAR | {"modulus_unit": "Pa"}, {"units": UNITLESS}, "no stated unit"),
        ("abaqus", SHEAR, {"terms": RINGING}, "oscillates"),
        ("ansys", SHEAR, {"instantaneous": 1.0}, "instantaneous"),
        ("ansys", SHEAR, {"plateau": -1.0}, "negative"),
        ("ansys", SHEAR, {"terms": None, "kernel": np.zeros_like}, "nowhere positive"),
        ("ansys", SHEAR, FRICTION, "relaxation modulus"),
        ("lammps-gld", {}, {}, "friction kernel"),
        ("lammps-gld", {"units": "real"}, FRICTION, r"(?s)--set mass=.*--set temperature="),
        ("lammps-gld", {}, FRICTION | {"terms": RINGING}, "--format lammps-gle"),
        ("lammps-gld", {}, FRICTION | {"plateau": 1.0}, "--format lammps-gle"),
        ("lammps-gle", {"units": "real"}, FRICTION | {"units": UNITLESS}, "--set lag_unit"),
        ("lammps-gle", {"units": "real", "lag_unit": "fs"}, FRICTION, "time in ps"),
        ("lammps-gle", {"units": "lj"}, FRICTION, "does not convert"),
        ("lammps-gle", {"units": "real"}, FRICTION | {"terms": [(1, 1, 9, 1)]}, "positive-def"),
        ("moduli", {}, {"lag_range": {"x": [0, 1]}}, "kernel in x"),
        ("integral", {}, {"status": "failed"}, "failed"),
    ],
)
def test_refusals_name_the_remedy_and_write_nothing(
    written, tmp_path, format, options, fit, message
):
    with pytest.raises(InputError, match=message):
        written(format, options, **fit)
    assert not list(tmp_path.iterdir())


def test_a_real_fit_is_exported_by_the_command(tmp_path):
    data = {"time [s]": LAGS, "modulus [MPa]": modes(PRONY, 100)(LAGS)}
    memkern.fit(data, equation="relaxation", terms=2, formula=False).save(tmp_path / "fit")
    options = ["--format", "abaqus", "--set", "modulus=tensile", "--set", "poisson=0.3"]
    assert main(["export", str(tmp_path / "fit"), *options, "--out", str(tmp_path / "a.inp")]) == 0
    young = abaqus_modulus((tmp_path / "a.inp").read_text())[0]
    assert young(LAGS) == pytest.approx(data["modulus [MPa]"], rel=1e-3)


def test_the_names_of_files_and_kernels_stay_inside_their_comments(written):
    name = "a\nMP,EX,1,0 $ é"
    fit = {"data": [data_entry(f"{name}.csv")], "family": f"{name}.py:Net"}
    text, notes = written("ansys", SHEAR, None, lambda t: 1 + np.exp(-t), **fit)
    assert f"Converted the {name}.py:Net kernel" in notes[0]
    assert text.isascii()
    assert "$" not in text
    assert sum(line.startswith("MP,EX") for line in text.splitlines()) == 1


@pytest.mark.parametrize("format", ["abaqus", "ansys"])
@pytest.mark.parametrize("has_interval", [True, False])
def test_a_card_says_how_much_of_its_modulus_is_extrapolated(written, format, has_interval):
    derived = (
        {"at_zero": {"value": 1000.0, "lower": 400.0, "upper": 5000.0}} if has_interval else {}
    )
    terms = [(800.0, 1e4, 0, 0), (200.0, 1e-3, 0, 0)]
    text, notes = written(format, SHEAR, terms, derived=derived)
    card = " ".join(line.lstrip("*! ") for line in text.splitlines())
    for said in (card, " ".join(notes)):
        assert "[extrapolated]: 80% of the fitted modulus at time 0, 1000 MPa" in said
        assert ("400 to 5000 MPa" if has_interval else "no interval") in said


def test_a_card_warns_only_of_what_the_data_do_not_show(written):
    assert "extrapolated" not in written("abaqus", SHEAR)[0]
    fast = {"terms": [(800.0, 1e4, 0, 0), (200.0, 1.0, 0, 0)], "lags": np.linspace(0, 5, 51)}
    fast["lag_range"] = {"t": [0.0, 5.0]}
    assert "extrapolated" not in written("abaqus", SHEAR, **fast)[0]  # G(0) is the first row
    coarse = [{"code": "coarse_step", "message": ""}]
    assert "[extrapolated]: 82%" in written("abaqus", SHEAR, **fast, warnings=coarse)[0]
    friction = FRICTION | {"quantities": ["correlation"]}
    assert "82% of K(0)" in written("lammps-gle", {"units": "real"}, **fast, **friction)[0]


def test_a_gel_in_a_solvent_is_exported_with_the_warning(shared, tmp_path, capsys):
    memkern.fit(shared / "cases" / "gel_solvent.csv", "sweep", formula=False).save(tmp_path / "fit")
    options = ["--set", "modulus=shear", "--set", "poisson=0.49", "--out", str(tmp_path / "a.inp")]
    assert main(["export", str(tmp_path / "fit"), "--format", "abaqus", *options]) == 0
    assert "95% interval" in capsys.readouterr().out
    assert "[extrapolated]" in (tmp_path / "a.inp").read_text()


def test_a_free_kernel_that_fades_is_exported_through_its_wiggles(tmp_path):
    times = np.linspace(0, 8, 81)
    truth = 1 + 4 * np.exp(-times)
    data = {"time": times, "modulus": truth + np.random.default_rng(0).normal(0, 0.15, 81)}
    fit = memkern.fit(data, "relaxation", "free", formula=False)
    write_export(fit.stored, fit.kernel, "abaqus", tmp_path / "a.inp", SHEAR)
    young = abaqus_modulus((tmp_path / "a.inp").read_text())[0]
    assert young(times) == pytest.approx(2.5 * truth, rel=0.1)


@pytest.mark.parametrize(
    ("format", "options", "fit", "remedy"),
    [
        ("abaqus", SHEAR, {}, "kernel.csv, or --format moduli"),
        ("lammps-gle", {"units": "real"}, FRICTION, "can hold oscillations.*--kernel oscillatory"),
        ("lammps-gld", {"units": "real"}, FRICTION, "oscillatory, and use --format lammps-gle"),
    ],
)
def test_a_curve_that_changes_sign_is_refused_but_has_an_integral(
    written, format, options, fit, remedy
):
    curve = {"terms": None, "kernel": modes([(1.0, 1.0, 2.0, 0)]), "family": "free", **fit}
    with pytest.raises(InputError, match=f"free kernel is clearly negative.*{remedy}"):
        written(format, options, **curve)
    assert float(written("integral", {}, **curve)[0].split(",")[-1]) == pytest.approx(0.2, 1e-4)
