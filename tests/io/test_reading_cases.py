"""Files as instruments and people write them give the kernel that they were made from."""

import json
from datetime import timedelta

import numpy as np
import pytest

import memkern
from instruments import (
    FAST,
    HERTZ,
    MODULI,
    OMEGA,
    SLOW,
    autocorrelation,
    complex_modulus,
    lines,
    modulus,
    ramp_and_hold,
    table,
    write_xls,
    write_xlsx,
)
from memkern.cli import main
from memkern.errors import InputError

STORAGE, LOSS = MODULI.real, MODULI.imag
TIMES = np.geomspace(0.01, 200, 40)
CURVE = modulus(SLOW, TIMES)
EVEN = np.linspace(0, 100, 201)
STRESS, STRAIN = ramp_and_hold(SLOW, EVEN)
SECONDS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 45, 59, 75, 90, 120, 180])
MARKED = modulus(SLOW, SECONDS)
LAGS = np.arange(40) * 0.05
SHORT = (0.0, [(2.0, 0.3)])
HALVES = 0.0005 * np.arange(120)


def trios_step(name, temperature, moduli):
    return table(
        f"\n[Step]\nStep name\t{name}\nNumber of points\t17\n"
        "Variables\tTemperature\tAngular frequency\tStorage modulus\tLoss modulus\n"
        "Units\t°C\trad/s\tMPa\tMPa",
        *("Data point", temperature, OMEGA, moduli.real, moduli.imag),
        separator="\t",
    )


def xvg(title, label, times, values):
    rows = "".join(
        f"{time:10.3f} {value:11.5f}\n" for time, value in zip(times, values, strict=True)
    )
    return f'@ title "{title}"\n@ xaxis label "Time (ps)"\n@ yaxis label "{label}"\n{rows}&\n'


def long_block(timestep, factor, count=40):
    values = factor * modulus(SHORT, LAGS)
    return table(f"# Timestep: {timestep}", LAGS[:count], values[:count], separator=" ")


TWO_ACTIONS = table(
    "Action Name;Frequency(Hz);Complex shear strain(%);Storage modulus(Pa);Loss modulus(Pa)",
    *("Frequency table", HERTZ, 0.1, STORAGE, LOSS),
    separator=";",
) + lines("Amplitude table", 100, [1, 10, 30, 100], [990, 900, 500, 90], 19, separator=";")

SWEEPS = {
    "tan_delta.csv": table(
        "Frequency (Hz),Storage modulus (MPa),Tan delta", HERTZ, STORAGE, LOSS / STORAGE
    ),
    "mettler.txt": table(
        "   Index     t     f     F     E'     E\"\n     [#]   [s]  [Hz]   [N]  [MPa]  [MPa]",
        *(range(17), 20.0 * np.arange(17), HERTZ, 2, STORAGE, LOSS),
        separator="   ",
    ),
    "kinexus.csv": table(
        "Action Name;Frequency(Hz);"
        + ";".join(
            f"Shear modulus ({part} component)(Pa)" for part in ("elastic", "viscous", "complex")
        ),
        *("Sweep", HERTZ, STORAGE, LOSS, abs(MODULI)),
        separator=";",
    ),
    "magnitude_phase.csv": table(
        "Frequency (Hz),Complex modulus (MPa),Phase angle (°)",
        *(HERTZ, abs(MODULI), np.angle(MODULI, deg=True)),
    ),
    "angular_no_unit.csv": table(
        "Angular Frequency,Storage Modulus,Loss Modulus", OMEGA, STORAGE, LOSS
    ),
    "utf16_extra_byte.csv": table("f (Hz),E' (MPa),E'' (MPa)", HERTZ, STORAGE, LOSS).encode(
        "utf-16"
    )
    + b"\n",
    "trios.xls": lambda path: write_xls(
        path,
        {
            "Details": [["Sample name", "gel"], ["Gap", 1.0], [1.0, 2.0, 3.0]],
            "Frequency sweep - 1": [
                ["Frequency sweep - 1"],
                ["Angular frequency", "Storage modulus", "Loss modulus"],
                ["rad/s", "Pa", "Pa"],
                *zip(OMEGA, STORAGE, LOSS, strict=True),
            ],
        },
    ),
    "reptate.tts": table("T=25;Mw=50;chem=XX;", OMEGA, STORAGE, LOSS, 25, 0, separator=" "),
    "trios_step_names.txt": "[Header]\nName\tdemo\n"
    + trios_step("Frequency sweep (40.0 °C)", 40, complex_modulus(FAST, OMEGA / 10))
    + trios_step("Frequency sweep (20.0 °C)", 20, MODULI),
    "kinexus_two_actions.csv": TWO_ACTIONS,
}
RELAXATIONS = {
    "strain_mm_per_m.csv": table("Time (s),Stress (Pa),Strain (mm/m)", EVEN, STRESS, 1000 * STRAIN),
    "strain_pct_mean.csv": table(
        "Time (s),Stress (Pa),Strain (%) mean", EVEN, STRESS, 100 * STRAIN
    ),
    "total_row.csv": table("Time (s),Modulus (Pa)", TIMES, CURVE)
    + "\n"
    + lines(TIMES.sum(), CURVE.sum()),
    "error_code.csv": table("Time (s),Modulus (Pa),Error code", TIMES, CURVE, [0, 3, 3]),
    "clock_mmss.csv": table(
        "Time,Modulus (Pa)", [f"{s // 60:02}:{s % 60:02}.0" for s in SECONDS], MARKED
    ),
    "clock_us.csv": table(
        "Time,Modulus (Pa)", [f"3/14/2024 1:{s // 60:02}:{s % 60:02} PM" for s in SECONDS], MARKED
    ),
}
CORRELATIONS = {
    "correlate_long.dat": "# Time-correlated data for fix corr\n# Time v_s*v_s\n"
    + long_block(0, 0.9, count=1)
    + long_block(5000, 1.2)
    + long_block(10000, 1),
    "correlate_three.dat": table(
        "# Time-correlated data for fix corr\n# Timestep Number-of-time-windows\n"
        "# Index TimeDelta Ncount v_a*v_a v_b*v_b v_c*v_c\n4000 40",
        *(range(1, 41), range(0, 400, 10), 400),
        *np.outer([1.2, 0.9, 0.9], modulus(SHORT, LAGS)),
        separator=" ",
    ),
}
FRICTIONS = {
    "half_fs.xvg": xvg(
        "Velocity Autocorrelation", "C(t)", HALVES, autocorrelation(250000, 0.002, HALVES)
    ),
    "plumed_fields.dat": table(
        "#! FIELDS time acf other\n#! SET min_other -pi\n#! SET max_other pi",
        *(0.4 * LAGS, autocorrelation(100, 0.1, 0.4 * LAGS), np.sin(LAGS)),
        separator=" ",
    ),
}
OPTIONS = {
    "reptate.tts": {"settings": {"frequency_unit": "rad/s"}},
    "trios_step_names.txt": {"settings": {"step": "Frequency sweep (20.0 °C)"}},
    "kinexus_two_actions.csv": {"settings": {"step": 1}},
    "correlate_three.dat": {"settings": {"dt": 0.005}},
    "plumed_fields.dat": {"columns": {"correlation": "acf"}},
}
WARNINGS = {
    "trios.xls": {"step_chosen"},
    "total_row.csv": {"rows_dropped"},
    "correlate_long.dat": {"blocks_combined", "columns_by_position"},
    "correlate_three.dat": {"components_pooled"},
}
CASES = [
    *((name, content, "sweep", FAST, {}) for name, content in SWEEPS.items()),
    *((name, content, "relaxation", SLOW, {}) for name, content in RELAXATIONS.items()),
    *((name, content, "relaxation", SHORT, {}) for name, content in CORRELATIONS.items()),
    ("plumed_fields.dat", FRICTIONS["plumed_fields.dat"], "gle", (0, [(100, 0.1)]), {}),
    *(
        ("half_fs.xvg", FRICTIONS["half_fs.xvg"], "gle", (0, [(250000, 0.002)]), options)
        for options in ({}, {"settings": {"dt": "0.5fs"}})
    ),
    (
        "duration_over_24h.xlsx",
        lambda path: write_xlsx(
            path,
            {
                "Sheet": [
                    ["Time", "Modulus (Pa)"],
                    *zip([timedelta(hours=int(h)) for h in SECONDS], MARKED, strict=True),
                ]
            },
            ["[hh]:mm:ss"],
        ),
        "relaxation",
        (1000, [(6000, 0.8 * 3600), (3000, 15 * 3600)]),
        {},
    ),
]


def written(folder, name, content):
    path = folder / name
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    ("name", "content", "equation", "kernel", "options"), CASES, ids=[case[0] for case in CASES]
)
def test_the_kernel_comes_back(tmp_path, name, content, equation, kernel, options):
    path, terms = written(tmp_path, name, content), len(kernel[1])
    options = OPTIONS.get(name, options)
    fit = memkern.fit(path, equation, "prony", terms=terms, formula=False, **options)
    lags = np.outer([tau for _, tau in kernel[1]], [1, 2]).ravel()
    # The data are exact to five digits or more, which leaves the solver's own error.
    assert fit.kernel(lags) == pytest.approx(modulus(kernel, lags), rel=5e-3)
    assert {each["code"] for each in fit.summary["warnings"]} == WARNINGS.get(name, set())
    assert fit.summary["data"][0]["rows_dropped"] == (name == "total_row.csv")
    assert fit.summary["weights"] != "sd"


def test_an_amplitude_sweep_is_a_step_of_its_own_and_is_named(tmp_path):
    path = written(tmp_path, "kinexus.csv", TWO_ACTIONS)
    with pytest.raises(InputError, match=r"(?s)2 steps.*Action Name.*Frequency table.*Amplitude"):
        memkern.fit(path, "sweep")
    with pytest.raises(InputError, match="amplitude or time sweep"):
        memkern.fit(path, "sweep", settings={"step": "amplitude table"})


def test_a_distance_in_an_afm_export_is_not_the_time(read):
    content = table(
        "# TEXT EXPORT\n# segment: pause\n# columns: tipSampleSeparation vDeflection seriesTime\n"
        '# fancyNames: "Tip-Sample Separation" "Vertical Deflection" "Series Time"\n'
        "# units: m N s\n#",
        *(2e-6 + 1e-9 * np.sin(TIMES), 1e-12 * CURVE, TIMES),
        separator=" ",
    )
    with pytest.raises(InputError, match=r"3 'Series Time'.*--column modulus="):
        read(content)
    found = read(content, columns={"modulus": 2})
    assert found.axis == pytest.approx(TIMES, rel=1e-5)
    assert found.units == {"time": "s", "modulus": "N"}


def wandering(seed, memory):
    """A thermal coordinate in a well, whose frames keep this share of the one before."""
    noise = np.random.default_rng(seed).standard_normal(500)
    return np.convolve(noise, memory ** np.arange(200), "valid")[:300]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (xvg("Mean Squared Displacement", "MSD (nm\\S2\\N)", LAGS, LAGS**2), "mean squared disp"),
        (table("time,C", LAGS, LAGS - 0.1 * (1 - np.exp(-10 * LAGS))), "mean squared disp"),
        (lines(LAGS[1:], LAGS[1:] ** 0.5), "mean squared disp"),
        (table("time,position", LAGS, np.cos(LAGS)), "trajectory"),
        ("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\n", "trajectory"),
        ("2\nframe 0\nAr 0.0 1.5 2.5\nAr 1.0 1.5 2.5\n", "trajectory"),
        *(
            (table("time,x", range(300), mean + wandering(seed, memory)), "trajectory")
            for seed, (mean, memory) in enumerate([(0, 0.95), (0, 0.5), (50, 0.9), (50, 0.1)])
        ),
        (lines(range(300), wandering(5, 0.9)), "trajectory"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_no_correlation_is_named(tmp_path, content, kind):
    with pytest.raises(InputError, match=kind) as refusal:
        memkern.fit(written(tmp_path, "data.txt", content), "gle")
    assert "--column" not in str(refusal.value)
    assert f"--equation {'trajectory' if kind == 'trajectory' else 'msd'}" in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "contrary", "agreeing"),
    [("E' (MPa),E'' (MPa)", "shear", "tensile"), ("|G*| (MPa),tan δ", "tensile", "shear")],
)
def test_an_export_that_contradicts_the_columns_says_so(
    tmp_path, capsys, header, contrary, agreeing
):
    columns = (STORAGE, LOSS) if "''" in header else (abs(MODULI), LOSS / STORAGE)
    path = written(tmp_path, "dma.csv", table(f"f (Hz),{header}", HERTZ, *columns))
    memkern.fit(path, "sweep", terms=2, formula=False).save(tmp_path / "fit")
    summary = json.loads((tmp_path / "fit" / "summary.json").read_text())
    assert summary["data"][0]["deformation"] == agreeing
    for kind in (contrary, agreeing):
        card = tmp_path / f"{kind}.inp"
        options = ["--format", "abaqus", "--set", f"modulus={kind}", "--set", "poisson=0.45"]
        assert main(["export", str(tmp_path / "fit"), *options, "--out", str(card)]) == 0
        said = capsys.readouterr().out
        assert ("2.9 times too" in said and header[:4] in said) == (kind == contrary)
        assert ("contradicts" in card.read_text()) == (kind == contrary)
