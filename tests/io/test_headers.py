"""Whatever the headers, units and layout, the result is the clean file's or a refusal."""

import numpy as np
import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

import memkern
from instruments import (
    CREEP,
    GLE,
    HERTZ,
    MODULI,
    OMEGA,
    RELAXATION,
    SLOW,
    SWEEP,
    autocorrelation,
    lines,
    modulus,
    ramp_and_hold,
    table,
    write_xls,
    write_xlsx,
)
from memkern.errors import InputError
from memkern.io.columns import read_columns
from memkern.io.readers.identify import check_correlation
from memkern.io.readers.roles import deformations
from memkern.io.units import conversion

TIMES = np.linspace(0, 5.5, 12)
STRESS, STRAIN = ramp_and_hold(SLOW, TIMES)
CURVE = modulus(SLOW, TIMES)

# Each unit's size is written out here, so that the test does not share the reader's algebra.
SECONDS = {"s": 1, "sec": 1, "ms": 1e-3, "min": 60, "h": 3600, "µs": 1e-6}
PASCALS = {
    "Pa": 1,
    "kPa": 1e3,
    "MPa": 1e6,
    "N/mm²": 1e6,
    "dyn/cm^2": 0.1,
    "kN/m2": 1e3,
    "kgf/cm²": 98066.5,
}
RATIOS = {
    "%": 1e-2,
    "pct": 1e-2,
    "mm/m": 1e-3,
    "mm/mm": 1,
    "µm/mm": 1e-3,
    "‰": 1e-3,
    "ppm": 1e-6,
    "µε": 1e-6,
    "cm/m": 1e-2,
    "dL/L": 1,
}
RADIANS_PER_SECOND = {
    "rad/s": 1,
    "Hz": 2 * np.pi,
    "kHz": 2e3 * np.pi,
    "rad/min": 1 / 60,
    "rpm": np.pi / 30,
}
VISCOSITIES = {"Pa.s": 1, "Pa s": 1, "mPa·s": 1e-3, "cP": 1e-3, "MPa.s": 1e6}

QUANTITIES = {
    "time": (["Time", "t", "Step time", "elapsed_time", "Zeit"], SECONDS, TIMES),
    "stress": (["Stress", "Shear stress", "sigma", "True stress"], PASCALS, STRESS),
    "strain": (["Strain", "Axial strain", "gamma", "STRAIN"], RATIOS, STRAIN),
    "frequency": (["Frequency", "f", "freq"], RADIANS_PER_SECOND, OMEGA),
    "storage": (["Storage modulus", "G'", "E′", "Elastic modulus", "M'"], PASCALS, MODULI.real),
    "loss": (["Loss modulus", "G''", "E″", "Viscous modulus", "G_imag"], PASCALS, MODULI.imag),
    "magnitude": (["Complex modulus", "|G*|", "E*"], PASCALS, abs(MODULI)),
    "tan_delta": (
        ["tan δ", "Tan(delta)", "Loss factor", "Damping Factor", "tanD"],
        {"-": 1, "%": 1e-2},
        MODULI.imag / MODULI.real,
    ),
    "phase": (
        ["Phase angle", "delta", "Loss angle"],
        {"°": np.pi / 180, "deg": np.pi / 180, "rad": 1},
        np.angle(MODULI),
    ),
    "viscosity": (["Complex viscosity", "|η*|", "eta*"], VISCOSITIES, abs(MODULI) / OMEGA),
}
OTHERS = [
    *(
        "Temperature (°C)",
        "Torque (µN.m)",
        "Normal force (N)",
        "Gap (mm)",
        "Error code",
        "Point No.",
    ),
    *("Strain rate (1/s)", "Storage compliance (1/Pa)", "Raw phase (°)", "Damping", "F (N)"),
    *("Dynamic viscosity (Pa.s)", "Extension (mm)", "Temperature SD"),
]
STYLES = [
    "{} ({})",
    "{} [{}]",
    "{}({})",
    "{} / {}",
    "{} in {}",
    "{} ({}) mean",
    "{} [{}] avg",
    "row",
]
LAYOUTS = [
    "commas",
    "tabs",
    "decimal commas",
    "title",
    "comment",
    "declared",
    "utf-16",
    "xlsx",
    "xls",
]


def write(path, layout, headers, unit_row, columns):
    above = [headers, *[unit_row] * bool(unit_row)]
    if layout in ("xlsx", "xls"):
        rows = [*above, *np.transpose(columns).tolist()]
        return (write_xlsx if layout == "xlsx" else write_xls)(path, {"Data": rows})
    separator = {"tabs": "\t", "decimal commas": ";", "utf-16": "\t"}.get(layout, ",")
    marks = {"comment": ["# ", "# "], "declared": ["# columns: ", "# units: "]}.get(
        layout, ["", ""]
    )
    head = "".join(
        f"{mark}{separator.join(row)}\n" for mark, row in zip(marks, above, strict=False)
    )
    body = lines(*columns, separator=separator, digits=12)
    body = body.replace(".", ",") if layout == "decimal commas" else body
    title = "Run 7 of batch 12\nOperator:,none\n\n" if layout == "title" else ""
    return path.write_text(title + head + body, "utf-16" if layout == "utf-16" else "utf-8")


@st.composite
def files(draw, roles):
    """A writer of a file with these quantities, among other columns and in any order."""
    style, layout, cells = draw(st.sampled_from(STYLES)), draw(st.sampled_from(LAYOUTS)), []
    for role in roles:
        names, units, values = QUANTITIES[role]
        name, unit = draw(st.sampled_from(names)), draw(st.sampled_from(list(units)))
        cells.append((name, unit, values / units[unit]))
    for header in draw(st.lists(st.sampled_from(OTHERS), max_size=3, unique=True)):
        name, _, unit = header.removesuffix(")").partition(" (")
        cells.append((name, unit, 1.5 + 0.1 * np.cos(np.arange(len(values)))))
    names, units, columns = zip(*draw(st.permutations(cells)), strict=True)
    headers = [
        name if style == "row" or unit in ("", "-") else style.format(name, unit)
        for name, unit in zip(names, units, strict=True)
    ]
    unit_row = [unit or "-" for unit in units] if style == "row" else []
    return lambda path: write(path, layout, headers, unit_row, columns)


def outcome(folders, writer, layouts):
    path = folders.mktemp("any") / "data"
    writer(path)
    note(path.read_bytes()[:300])
    return read_columns(path, layouts)


def in_si(found, role, unit):
    return found.values[role] * conversion(found.units[role], unit)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(files(["time", "stress", "strain"]))
def test_any_history_is_the_clean_one(tmp_path_factory, writer):
    found = outcome(tmp_path_factory, writer, RELAXATION)
    assert in_si(found, "time", "s") == pytest.approx(TIMES)
    assert in_si(found, "stress", "Pa") == pytest.approx(STRESS)
    assert (found.values["strain"], found.units["strain"]) == (pytest.approx(STRAIN), "")
    assert "sd" not in found.values


PARTS = ["storage", "loss", "magnitude", "tan_delta", "phase", "viscosity"]
TOO_LITTLE = [{"tan_delta", "phase"}, {"magnitude", "viscosity"}]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.data(), st.lists(st.sampled_from(PARTS), min_size=1, max_size=3, unique=True))
def test_any_sweep_is_the_clean_one_or_lacks_a_column(tmp_path_factory, data, parts):
    writer = data.draw(files(["frequency", *parts]))
    if len(parts) == 1 or set(parts) in TOO_LITTLE:
        with pytest.raises(InputError, match=r"cannot tell which column is .*two of storage, loss"):
            outcome(tmp_path_factory, writer, SWEEP)
        return
    found = outcome(tmp_path_factory, writer, SWEEP)
    assert in_si(found, "frequency", "rad/s") == pytest.approx(OMEGA)
    assert in_si(found, "storage", "Pa") == pytest.approx(MODULI.real)
    assert in_si(found, "loss", "Pa") == pytest.approx(MODULI.imag)


@pytest.mark.parametrize(
    ("header", "layouts"),
    [
        *((f"Time (s),{other}", RELAXATION) for other in OTHERS),
        *(
            (f"Time,{name}", RELAXATION)
            for name in ("J(t)", "J", "G'", "G*", "log(G)", "G (log10 Pa)", "foo (mm)")
        ),
        *(
            (f"{name},Modulus", RELAXATION)
            for name in ("T (°C)", "T (K)", "Distance", "x (m)", "f (Hz)")
        ),
        *((f"Time,{name}", CREEP) for name in ("G", "Modulus", "foo (Pa)", "Displacement (µm)")),
        *((f"Time,{name}", GLE) for name in ("Temperature", "Force", "Storage modulus")),
    ],
)
def test_a_column_that_means_something_else_is_not_taken_by_position(read, header, layouts):
    with pytest.raises(InputError, match="Its columns are"):
        read(table(header, TIMES, CURVE), layouts)


@pytest.mark.parametrize(
    ("third", "may_be_it"),
    [
        *((name, True) for name in ("foo", "Edyn (Pa)", "Loss (-)")),
        *((name, False) for name in ("Viscosity (Pa.s)", "G''/ω", "Loss compliance", "J''", "η'")),
    ],
)
def test_an_unknown_third_column_is_not_the_loss(read, third, may_be_it):
    content = table(f"f (Hz),G' (Pa),{third}", HERTZ, MODULI.real, MODULI.imag)
    with pytest.raises(InputError, match="which column is loss") as refusal:
        read(content, SWEEP)
    assert ("--column loss=" in str(refusal.value)) == may_be_it


@pytest.mark.parametrize(
    ("heading", "third"),
    [
        ("Frequency,Storage,Loss\n,Modulus,Tangent\n(Hz),(Pa),(-)", MODULI.imag / MODULI.real),
        (
            "Nsig,3\nSig1,f (Hz)\nSig2,E' (Pa)\nSig3,Tan Delta\nStartOfData",
            MODULI.imag / MODULI.real,
        ),
        ("Hz,Pa,kPa\nf,G_prime,G_prime_prime", MODULI.imag / 1000),
        ("fHz,Estor_Pa,ElosskPa", MODULI.imag / 1000),
        ("f {Hz},E'{Pa},E''{kPa}", MODULI.imag / 1000),
        ("f (Hz),G' (Pa),Phasenwinkel [Grad]", np.angle(MODULI, deg=True)),
        ("f (Hz),G' (Pa),φ (°)", np.angle(MODULI, deg=True)),
    ],
)
def test_names_and_units_in_unusual_places(read, heading, third):
    found = read(table(heading, HERTZ, MODULI.real, third), SWEEP)
    assert found.values["loss"] == pytest.approx(MODULI.imag, rel=1e-4)
    assert (found.units["loss"], found.notices) == ("Pa", ())


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("omega/2pi,G',G''", "frequency_unit"),
        ("log f (Hz),G',G''", "which column is frequency"),
        ("f (Hz),G' (Pa),G'' x10 (Pa)", "loss is in x10 Pa"),
        ("f (Hz),G' (Pa),100 tan δ", "pure number"),
    ],
)
def test_a_factor_or_a_logarithm_in_a_name_is_not_passed_over(read, header, message):
    with pytest.raises(InputError, match=message):
        read(table(header, HERTZ, MODULI.real, MODULI.imag), SWEEP)


@pytest.mark.parametrize("header", ["t (s) x 1000,G (Pa)", "t (s),G/1000 (Pa)", "t,E x 10^-3 (Pa)"])
def test_a_factor_on_a_column_that_keeps_its_unit_draws_a_warning(read, header):
    assert [each.code for each in read(table(header, TIMES, CURVE)).notices] == [
        "unit_not_understood"
    ]


def test_a_negative_phase_is_named():
    data = {"f (Hz)": HERTZ, "G* (Pa)": abs(MODULI), "phase (deg)": -2 * np.angle(MODULI, deg=True)}
    assert read_columns(data, SWEEP).values["storage"].min() > 0
    with pytest.raises(InputError, match="--scale loss=-1"):
        memkern.fit(data, "sweep")


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        *((name, "tensile") for name in ("EStorage", "e'", "Erel", "Compressive modulus", "E(t)")),
        *((name, "shear") for name in ("gp", "G_stor", "|G*|", "Schubmodul")),
        *((name, None) for name in ("Modulus (GPa)", "eps", "M'", "Gel modulus")),
    ],
)
def test_headers_that_speak_of_shear_or_tension(header, kind):
    assert deformations([header]) == ({kind} if kind else set())


@pytest.mark.parametrize(
    ("header", "layouts"),
    [
        *((name, RELAXATION) for name in ("Modulus 25 °C", "G 25 °C", "Modulus 5%", "G (kT/nm3)")),
        *((name, RELAXATION) for name in ("Stiffness (N/m)", "Stress ACF", "Modulus at 1% strain")),
        *((name, GLE) for name in ("Correlation coefficient", "g2", "Velocity autocorrelation")),
    ],
)
def test_a_remark_or_an_unusual_unit_does_not_hide_the_signal(read, header, layouts):
    found = read(table(f"t,{header}", TIMES, CURVE), layouts)
    assert (found.layout, found.headers[found.signal]) == (layouts[0], header)


def test_columns_under_ones_own_names_still_go_by_position(read):
    assert read(table("a,b", TIMES, CURVE)).values["modulus"] == pytest.approx(CURVE, rel=1e-5)
    assert read(table("x,Temperature", TIMES, CURVE), [("time", "u")]).layout == ("time", "u")
    assert read(table("lag,G(t)", TIMES, CURVE), GLE).headers["correlation"] == "G(t)"


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *(("strain_pct_mean", 100), ("Percent strain", 100), ("Strain (eng, %)", 100)),
        *(
            (name, 100)
            for name in ("StrainPct", "Strain.pct", "strain_percent_DIC", "Strain % ch1")
        ),
        *(("Strain <%>", 100), ("eps_pc", 100), ("Strain (%/100)", 1)),
        *(("strain_mm_per_m", 1e3), ("strain_um_mm", 1e3), ("Strain (10^-3)", 1e3)),
        *(
            ("Microstrain", 1e6),
            ("Strain [µin/in]", 1e6),
            ("Strain (true)", 1),
            ("Strain mm/mm", 1),
        ),
    ],
)
def test_units_of_strain_wherever_they_stand(read, header, factor):
    found = read(table(f"t,stress,{header}", TIMES, STRESS, factor * STRAIN))
    assert (found.values["strain"], found.notices) == (pytest.approx(STRAIN), ())


@pytest.mark.parametrize(
    "header",
    [
        "Strain (blips)",
        "Strain x1000",
        "100*Strain",
        "Strain (alpha)",
        "Strain (10^3)",
        "Strain (9**9**9)",
    ],
)
def test_a_unit_that_is_not_understood_is_not_one(read, header):
    content = table(f"t,stress,{header}", TIMES, STRESS, 1000 * STRAIN)
    assert [notice.code for notice in read(content).notices] == ["unit_not_understood"]
    assert read(content, strain_unit="mm/m").values["strain"] == pytest.approx(STRAIN)


def test_the_unit_of_a_displacement_stays_in_the_kernel():
    data = {"t (s)": TIMES, "Stress (N)": STRESS, "Strain (mm)": STRAIN}
    fit = memkern.fit(data, "relaxation", terms=2, formula=False)
    assert fit.summary["units"]["kernel"] == "N/mm"
    force = fit.predict({"t (s)": TIMES, "Strain (µm)": 1000 * STRAIN})["stress"]
    assert (force.values, force.attrs["units"]) == (pytest.approx(STRESS, rel=0.01), "N")
    assert fit.predict({"t": TIMES, "stress": STRESS})["strain"].attrs["units"] == "mm"


def test_a_prediction_takes_no_unknown_unit_for_one():
    fit = memkern.fit({"t (ticks)": TIMES, "G": CURVE}, "relaxation", terms=2, formula=False)
    with pytest.raises(InputError, match="ticks"):
        fit.predict({"f (Hz)": HERTZ})
    with pytest.raises(InputError, match="strain is in mm"):
        fit.predict({"t": TIMES, "Strain (mm)": STRAIN})


def test_files_that_disagree_in_what_they_state_draw_warnings():
    first, second = {"t (ms)": TIMES, "G (Pa)": CURVE}, {"t": TIMES, "E (Pa)": CURVE}
    fit = memkern.fit([first, second], "relaxation", terms=2, formula=False)
    assert {"unit_assumed", "moduli_mixed"} <= {each["code"] for each in fit.summary["warnings"]}


@pytest.mark.parametrize(
    ("header", "values", "is_sd"),
    [
        *(
            (name, 5.0, True)
            for name in ("SD", "Modulus error", "G_err", "Std. dev. of G (Pa)", "Error (%)")
        ),
        *(
            (name, 5.0, False)
            for name in ("Error code", "Error flag", "Time error", "Temperature SD")
        ),
        *(("Error", [0, 0, 0, 7], False), ("Error", -1, False), ("Error (mm)", 5.0, False)),
    ],
)
def test_only_the_scatter_of_the_signal_is_sd(read, header, values, is_sd):
    assert ("sd" in read(table(f"t,G (Pa),{header}", TIMES, CURVE, values)).values) == is_sd


def test_a_phase_without_a_unit_is_guessed_only_where_it_cannot_be_radians(read):
    def content(phase):
        return table("f (Hz),G*,delta", HERTZ, abs(MODULI), phase)

    found = read(content(np.angle(MODULI, deg=True)), SWEEP)
    assert found.values["loss"] == pytest.approx(MODULI.imag, rel=1e-4)
    with pytest.raises(InputError, match="--set phase_unit="):
        read(content(np.angle(MODULI)), SWEEP)
    found = read(content(np.angle(MODULI)), SWEEP, phase_unit="radian")
    assert found.values["loss"] == pytest.approx(MODULI.imag, rel=1e-4)


def test_a_part_from_a_difference_of_squares_warns_and_drops_what_is_impossible(read):
    magnitude = np.r_[abs(MODULI)[:-1], 0.999 * MODULI.real[-1]]
    found = read(table("f (Hz),G',G*", HERTZ, MODULI.real, magnitude), SWEEP)
    assert [notice.code for notice in found.notices] == ["modulus_by_difference", "rows_dropped"]
    assert [line for line, _ in found.dropped] == [18]


def test_a_viscosity_without_a_unit_is_not_matched_to_megapascals(read):
    with pytest.raises(InputError, match="State the units"):
        read(table("f (Hz),G' (MPa),eta*", HERTZ, MODULI.real, abs(MODULI) / OMEGA), SWEEP)


@pytest.mark.parametrize(
    "heading",
    [
        "# columns: height force time\n" + "# remark\n" * 9,
        "#! FIELDS height force time\n" + "#! SET a b\n" * 9,
        "# Column 1: height\n# Column 2: force\n# Column 3: time\n",
        "% height force time\n",
        'VARIABLES = "height", "force", "time"\n',
    ],
)
def test_names_inside_comments(read, heading):
    found = read(heading + lines(7, CURVE, TIMES, separator=" "), columns={"modulus": "force"})
    assert found.axis == pytest.approx(TIMES)


def test_names_of_several_words_between_spaces(read):
    columns = (HERTZ, MODULI.real, MODULI.imag / MODULI.real)
    found = read(table("# f/Hz storage modulus tan delta", *columns, separator=" "), SWEEP)
    assert found.values["loss"] == pytest.approx(MODULI.imag, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "sizes", "mean"),
    [
        ("t,vacf_x,vacf_y,vacf_z", [1.2, 1, 0.8], 1),
        ("t,vacf_x,vacf_y,vacf_tot", [1.2, 0.8, 1], 1),
        ("t,acf1,acf2", [1.2, 0.8], 1),
        ("# Time-averaged data for fix 2\n# t c_v[1] c_v[2] c_v[3] c_v[4]", [1, 1, 1, 3], 1),
        ("t,Cxy,Cxz,Cyz", [1.2, 1, 0.8], 1),
        ("t,c_v[1],c_v[2],c_v[3],c_v[4]", [1.2, 1, 0.8, 3], 1),
        ("t,v_a*v_a,v_a*v_b,v_b*v_b", [1.5, 0.01, 1.1], 1.3),
        ("t,v_a*v_a,v_b*v_b", [1, 4], None),
    ],
)
def test_like_components_are_pooled(read, header, sizes, mean):
    content = table(header, TIMES, *np.outer(sizes, np.exp(-TIMES)))
    if mean is None:
        with pytest.raises(InputError, match="--column correlation="):
            read(content, GLE)
    else:
        found = read(content, GLE).values["correlation"]
        assert found == pytest.approx(mean * np.exp(-TIMES), rel=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_a_noisy_correlation_is_never_called_a_trajectory(read, seed):
    random = np.random.default_rng(seed)
    lags = np.linspace(0, 10 ** random.uniform(-1.3, 1), random.integers(12, 400))
    noise = random.choice([0, 0.01, 0.05]) * random.standard_normal(len(lags))
    values = autocorrelation(100, 10 ** random.uniform(-1.2, 1.5), lags) + noise
    values[len(lags) // 2] = random.choice([values[len(lags) // 2], 9999])
    record = read(table("t,C", lags, random.choice([-1, 1]) * values), GLE)
    assert check_correlation(record, np.inf) is None


def test_reptate_files_of_other_tests(read):
    relaxing = read(table("Mw=9;gamma=0.5;", TIMES, CURVE / 2, 3, separator=" "), name="a.gt")
    assert relaxing.values["stress"] / relaxing.values["strain"] == pytest.approx(CURVE, rel=1e-5)
    creeping = read(table("stress=10;T=150;", TIMES, STRAIN, separator=" "), CREEP, name="a.creep")
    assert (creeping.signal, creeping.constants["stress"]) == ("strain", (10, ""))
    renamed = table("T=25;", OMEGA, MODULI.real, MODULI.imag, 25, 0, separator=" ")
    assert read(renamed, SWEEP, frequency_unit="rad/s").origins["loss"] == "column 3"


@pytest.mark.parametrize(
    ("content", "equation", "said", "unsaid"),
    [
        (table("t,stress", TIMES, STRESS), "relaxation", "add the strain", "--column"),
        (table("t,G", TIMES, 5), "relaxation", "constant", "--column"),
        (table("t,G", TIMES - 5, CURVE), "relaxation", "time is positive", "--window"),
        (table("t,J", TIMES, -CURVE), "creep", "--scale", "--set stress"),
        (table("t,J (1/Pa)", TIMES, CURVE), "relaxation", "--equation creep", "--column"),
        (table("f,G',G''", HERTZ, 1, OMEGA), "creep", "--equation sweep", "--column"),
        (table("T (°C),f (Hz),E',E''", TIMES, 1, CURVE, 3), "sweep", "temperature sweep", "--"),
        ("<html><table><tr><td>1", "sweep", "save it from there", "--"),
    ],
    ids=lambda value: value[:12],
)
def test_a_refusal_offers_only_what_can_help(tmp_path, content, equation, said, unsaid):
    (tmp_path / "data.csv").write_text(content, "utf-8")
    with pytest.raises(InputError, match=said) as refusal:
        memkern.fit(tmp_path / "data.csv", equation)
    assert unsaid not in str(refusal.value).replace(str(tmp_path), "")
