import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from instruments import GLE, RELAXATION, SWEEP
from memkern.errors import InputError
from memkern.io.columns import read_columns

TIME = [0.0, 0.5, 1.0, 1.5, 2.25, 3.0]
STRESS = [2400.0, 1847.5, 1416.25, 980.0, 12.5, -100.0]
STRAIN = [0.0, 0.0125, 0.025, 0.05, 0.05, 0.05]
HEADER = ["Time (s)", "Stress (Pa)", "Strain (%)"]
ROWS = [[f"{t:g}", f"{s:g}", f"{100 * e:g}"] for t, s, e in zip(TIME, STRESS, STRAIN, strict=True)]


def text(separator=",", header=HEADER, rows=ROWS):
    return "".join(separator.join(row) + "\n" for row in [header, *rows] if row)


def body(separator=","):
    return text(separator, header=None)


def respelled(change, separator=";"):
    return text(separator, rows=[[t, change(float(s)), e] for t, s, e in ROWS])


def assert_clean(found):
    assert found.values["time"].tolist() == TIME
    assert found.values["stress"].tolist() == STRESS
    assert found.values["strain"] == pytest.approx(STRAIN, abs=1e-15)
    assert found.units == {"time": "s", "stress": "Pa", "strain": ""}
    assert not found.notices


VARIANTS = {
    "commas": text(),
    "tabs": text("\t"),
    "padded with tabs": text("\t").replace("\n0.5\t", "\n0.5\t\t"),
    "spaces": text(" "),
    "aligned": text("    "),
    "bars": text("|"),
    "space after comma": text(", "),
    "trailing separator": text().replace("\n", ",\n"),
    "decimal commas": text(";").replace(".", ","),
    "decimal commas and spaces": text(" ").replace(".", ","),
    "quoted decimal commas": '"'
    + text('";"').replace(".", ",").replace(";", ",").replace("\n", '"\n"')[:-1],
    "thousands commas": respelled(lambda s: f'"{s:,.2f}"', ","),
    "thousands spaces": respelled(lambda s: f"{s:,.2f}".replace(",", "\u202f")),
    "thousands points": respelled(lambda s: f"{s:_.2f}").replace(".", ",").replace("_", "."),
    "fortran": respelled(lambda s: f"{s:.6E}".replace("E", "D")),
    "minus sign": text().replace("-", "−"),
    "units in cells": text(
        ",", ["t", "stress", "strain"], [[f"{t} s", f"{s}Pa", f"{e}%"] for t, s, e in ROWS]
    ),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "utf-8 with mark": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 without mark": text("\t").encode("utf-16-be"),
    "latin-1": ("Probe: Grün, 25 °C\n" + text()).encode("latin-1"),
    "gzip": gzip.compress(text().encode()),
    "title and metadata": "2024 run 3\nTemperature,25\nGap,1.0,mm\n\n" + text(),
    "title above spaces": "Run 3 at 25 C\n" + text(" "),
    "unit row": "time,stress,strain\ns,Pa,%\n" + body(),
    "bracketed unit row": "time stress strain\n[s] [Pa] [%]\n" + body(" "),
    "two header rows": "Rheometer,Shear,Shear\n" + text(),
    "commented header": "# made by a script\n# time_s, stress/Pa, strain in %\n" + body(" "),
    "comments and blank lines": text().replace("\n1,", "\n\n# hold, 1, 2\n,,\n1,") + "\n\n",
    "semicolon comments": "; a run\n; " + text(" "),
    "line breaks in the header": '"Time\n(s)","Stress\n(Pa)","Strain\n(%)"\n' + body(),
    "temperature T": text(",", ["T", "t (s)", *HEADER[1:]], [["20", *row] for row in ROWS]),
    "sep line": "sep=;\n" + text(";"),
    "other order": text(",", HEADER[::-1], [row[::-1] for row in ROWS]),
    "newest first": text(rows=ROWS[::-1]),
    "extra columns": text(
        ",", ["Sample", "No.", "Strain rate", *HEADER], [["A b", "1", "7", *row] for row in ROWS]
    ),
    "pandas index": text(",", ["", *HEADER], [[str(n), *row] for n, row in enumerate(ROWS)]),
    "R row names": '"'
    + '" "'.join(HEADER)
    + '"\n'
    + text(" ", None, [[f'"{n + 1}"', *row] for n, row in enumerate(ROWS)]),
    "German": "Zeit [s];Schubspannung [Pa];Deformation [%]\n" + body(";").replace(".", ","),
    "clock times": text(rows=[[f"10:00:{float(t):05.2f}", s, e] for t, s, e in ROWS]),
    "time stamps": text(rows=[[f"2024-03-01T10:00:{float(t):06.3f}Z", s, e] for t, s, e in ROWS]),
    "RheoCompass": (
        "Project:\tGel\nInterval and data points:\t1\t6\n"
        "Interval data:\tPoint No.\tTime\tShear Stress\tShear Strain\n"
        "\t\t\t\t\n\t\t[s]\t[Pa]\t[%]\n"
        + text("\t", None, [["", str(n + 1), *row] for n, row in enumerate(ROWS)])
    ).encode("utf-16"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_ordinary_variant_gives_the_clean_result(read, variant):
    assert_clean(read(VARIANTS[variant]))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(-1e30, 1e30), min_size=4, max_size=12, unique=True),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]),
    st.booleans(),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, dialect, with_header):
    rows = [[repr(0.25 * n), repr(value)] for n, value in enumerate(values)]
    path = tmp_path_factory.mktemp("any") / "data.txt"
    path.write_text(text(dialect[0], ["t", "G"] * with_header, rows).replace(".", dialect[1]))
    assert read_columns(path, RELAXATION).values["modulus"].tolist() == values


def test_a_workbook_is_read_from_the_sheet_that_has_the_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Run 1")
    for row in [["Relaxation"], [], HEADER, *zip(TIME, STRESS, STRAIN, strict=True)]:
        sheet.append([None, *row])
    for (cell,) in sheet["D4:D9"]:
        cell.number_format = "0.00%"
    book.save(tmp_path / "one.xlsx")
    assert_clean(read_columns(tmp_path / "one.xlsx", RELAXATION))

    book.copy_worksheet(sheet).title = "Run 2"
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match=r"(?s)'Run 1'.*'Run 2'.*--set sheet="):
        read_columns(tmp_path / "two.xlsx", RELAXATION)
    assert_clean(read_columns(tmp_path / "two.xlsx", RELAXATION, settings={"sheet": "run 2"}))


def test_data_in_memory_and_in_netcdf(tmp_path):
    frame = pd.DataFrame({"Time (s)": TIME, "Stress (Pa)": STRESS, "Strain": STRAIN})
    dataset = xr.Dataset(
        {"strain": ("t", STRAIN), "stress": ("t", STRESS, {"units": "Pa"})},
        coords={"t": ("t", TIME, {"units": "seconds"})},
    )
    dataset.to_netcdf(tmp_path / "data.nc")
    by_duration = frame.iloc[:, 1:].set_index(pd.to_timedelta(TIME, unit="s"))
    sources = [frame, frame.set_index("Time (s)"), by_duration, frame.to_dict("list"), dataset]
    for source in [*sources, tmp_path / "data.nc"]:
        assert_clean(read_columns(source, RELAXATION))


@pytest.mark.parametrize("transposed", [False, True])
def test_npy_tables_lie_either_way(tmp_path, transposed):
    array = np.array([TIME, STRESS])
    np.save(tmp_path / "data.npy", array.T if transposed else array)
    assert read_columns(tmp_path / "data.npy", RELAXATION).values["modulus"].tolist() == STRESS


def test_npy_with_objects_is_refused_and_not_unpickled(tmp_path):
    np.save(tmp_path / "data.npy", np.array([{"a": 1}], dtype=object))
    with pytest.raises(InputError, match="array of numbers"):
        read_columns(tmp_path / "data.npy", GLE)


def test_gromacs_xvg(read):
    found = read(
        '# gmx velacc -f traj.trr\n@    title "Velocity Autocorrelation Function"\n'
        '@    xaxis  label "Time (ps)"\n@    yaxis  label "C(t)"\n@TYPE xy\n'
        "     0.000     1.00000\n     0.010     0.93100\n     0.020     0.77000\n"
        "     0.030    -0.10000\n&\n",
        GLE,
    )
    assert found.values["correlation"].tolist() == [1, 0.931, 0.77, -0.1]
    assert found.units == {"time": "ps", "correlation": ""}
    assert not found.notices


@pytest.mark.parametrize(
    ("counts", "settings", "first"),
    [((9, 19), {}, 4), ((10, 10), {}, 3), ((9, 19), {"step": 2}, 2)],
)
def test_lammps_blocks_are_combined_as_their_counts_say(read, counts, settings, first):
    content = "# Time-correlated data for fix c\n# Timestep Number-of-time-windows\n"
    content += "# Index TimeDelta Ncount v_v*v_v\n0 4\n1 0 1 9\n2 5 0 0.0\n3 10 0 0.0\n4 15 0 0.0\n"
    for block, count in enumerate(counts, start=1):
        content += f"{100 * block} 4\n"
        content += "".join(f"{n + 1} {5 * n} {count} {2 * block / 2**n}\n" for n in range(4))
    found = read(content, GLE, dt="2fs", **settings)
    assert found.axis.tolist() == [0, 10, 20, 30]
    assert found.values["correlation"].tolist() == [first / 2**n for n in range(4)]
    with pytest.raises(InputError, match="--set dt="):
        read(content, GLE)


@pytest.mark.parametrize("cell", ["NaN", "", "#N/A", "inf", "n/a", "overload", "12 h"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 1), (3, 1), (5, 2)])
@pytest.mark.parametrize("header", [HEADER, None])
def test_a_row_with_a_gap_is_dropped_and_reported(read, cell, row, column, header):
    rows = [list(each) for each in ROWS]
    rows[row][column] = cell
    found = read(text(",", header, rows))
    assert found.values["stress"].tolist() == STRESS[:row] + STRESS[row + 1 :]
    assert [line for line, _ in found.dropped] == [row + 1 + bool(header)]
    assert "rows_dropped" in [notice.code for notice in found.notices]


def test_a_gap_keeps_its_time_step_when_rows_are_the_clock(read):
    found = read("C\n1\n0,9\nNaN\n0,5\nerror\n0,05\n", GLE, dt="2 fs")
    assert found.axis.tolist() == [0, 2, 6, 10]
    assert found.values["correlation"].tolist() == [1, 0.9, 0.5, 0.05]


@pytest.mark.parametrize(("header", "stride"), [("", 1), ("lag,C\n", 1), ("step,C\n", 10)])
def test_counted_steps_are_multiplied_by_dt(read, header, stride):
    content = header + "".join(f"{stride * n},{0.5**n}\n" for n in range(4))
    assert read(content, GLE, dt=0.5).axis.tolist() == [0.5 * stride * n for n in range(4)]


def test_output_and_input_without_times(read):
    layouts = [("time", "output", "input"), ("time", "output")]
    assert read("0,1\n5,9\n3,2\n1,0\n", layouts, dt=1).values["input"].tolist() == [1, 9, 2, 0]


def test_columns_are_chosen_by_name_or_number(read):
    content = text(",", ["t", "F", "L"])
    assert read(content, columns={"stress": "f", "strain": 3}).values["stress"].tolist() == STRESS
    assert read(body(), columns={"modulus": "2"}).values["modulus"].tolist() == STRESS


def test_deviations_and_loss_follow_the_unit_of_the_signal(read):
    rows = "1,2,3000,10\n2,4,3000,10\n3,6,3000,10\n4,8,3000,10\n"
    found = read("f (kHz),G' (kPa),G'' (Pa),SD (%)\n" + rows, SWEEP)
    assert found.units == {"frequency": "Hz", "storage": "kPa", "loss": "kPa", "sd": "kPa"}
    assert [each[-1] for each in found.values.values()] == pytest.approx([4000, 8, 3, 0.8])


@pytest.mark.parametrize(
    ("header", "settings", "unit"),
    [
        ("Angular frequency (rad/s),Storage modulus,Loss modulus", {}, "rad/s"),
        ("Angular Frequency [1/s],G′,G″", {}, "rad/s"),
        ("omega_rad_s,E_stor,E_loss", {}, "rad/s"),
        ("freq_Hz,G'(ω),G''(ω)", {}, "Hz"),
        ("f,Gp,Gpp", {"frequency_unit": "hz"}, "Hz"),
    ],
)
def test_frequency_units(read, header, settings, unit):
    found = read(header + "\n100,9,1\n10,8,2\n1,7,3\n0.1,6,4\n", SWEEP, **settings)
    assert found.units["frequency"] == unit
    assert found.values["loss"].tolist() == [4, 3, 2, 1]


def test_strain_without_a_unit_that_looks_like_percent(read):
    assert [notice.code for notice in read(body()).notices] == ["strain_unit_unstated"]
    assert read(body(), strain_unit="percent").values["strain"] == pytest.approx(STRAIN)


@pytest.mark.parametrize(
    ("grouped", "decimal", "first"), [("1,234", "point", 1234), ("1.234", "comma", 1234)]
)
def test_a_mark_that_may_group_thousands_is_never_guessed(read, grouped, decimal, first):
    content = f"time;G\n1;{grouped}\n2;950\n3;700\n4;600\n"
    with pytest.raises(InputError, match=f"line 2: '{grouped}'.*--set decimal="):
        read(content)
    assert read(content, decimal=decimal).values["modulus"][0] == first
    other = "comma" if decimal == "point" else "point"
    assert read(content, decimal=other).values["modulus"][0] == 1.234


@pytest.mark.parametrize(
    ("content", "layouts", "options", "message"),
    [
        ("", RELAXATION, {}, "is empty"),
        ("time,modulus\n", RELAXATION, {}, "no rows of numbers"),
        (text(rows=ROWS[:2]), RELAXATION, {}, "too short"),
        ("t,G\n1,5\n2,5\n3,5\n4,5\n", RELAXATION, {}, "modulus is constant"),
        ("t,G\n1,5\n1,4\n1,3\n1,2\n", RELAXATION, {}, "1 different value"),
        ("t,G\n1,NaN\n2,NaN\n3,NaN\n4,NaN\n", RELAXATION, {}, "'G'.*NaN"),
        ("1,NaN\n2,NaN\n3,NaN\n4,NaN\n", RELAXATION, {}, "column 2.*NaN"),
        ("t,G\nNaN,NaN\nNaN,NaN\n", RELAXATION, {}, "NaN"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), RELAXATION, {}, "not a text file"),
        (b"PK\x03\x04 cut short", RELAXATION, {}, "damaged"),
        (b"\xd0\xcf\x11\xe0", RELAXATION, {}, r"\.xlsx or CSV"),
        (text().replace(".", ","), RELAXATION, {}, "line 3.*semicolons"),
        (text(",", ["t", "L", "F"]), RELAXATION, {}, "--column stress="),
        (
            text(
                ",",
                [
                    "t",
                    "G 1",
                    "modulus",
                ],
            ).replace("G 1", "Modulus"),
            RELAXATION,
            {},
            "could be",
        ),
        (
            text(",", HEADER[:2], [row[:2] for row in ROWS]),
            RELAXATION,
            {},
            "which column is strain",
        ),
        ("log t,log G\n1,5\n2,4\n3,3\n4,2\n", RELAXATION, {}, "--column time="),
        (body(), GLE, {}, "3 column.*--column"),
        (text(), RELAXATION, {"columns": {"stress": "force"}}, "no column 'force'"),
        (text(), RELAXATION, {"columns": {"stress": 0}}, "number from 1"),
        (text(), RELAXATION, {"columns": {"load": 2}}, r"takes \(time, modulus\)"),
        (text(), RELAXATION, {"columns": {"stress": 2, "strain": 2}}, "two roles"),
        (text(), RELAXATION, {"dt": 0.1}, "its own times"),
        (text(), RELAXATION, {"decimal": "yes"}, "decimal=comma"),
        ("1\n0.5\n0.2\n0.1\n", GLE, {}, "--set dt="),
        ("1\n0.5\n0.2\n0.1\n", GLE, {"dt": -1}, "positive number"),
        (text(",", ["freq", "G'", "G''"]), SWEEP, {}, "--set frequency_unit=Hz"),
        (text(",", ["f (1/s)", "G'", "G''"]), SWEEP, {}, "--set frequency_unit=Hz"),
        (text(",", ["f (Hz)", "G'", "G''"]), SWEEP, {"frequency_unit": "rad/s"}, "in Hz"),
        pytest.param("1,2\n" * 1_100_000, RELAXATION, {}, "1,000,000 rows", id="too long"),
    ],
)
def test_refusals_name_the_cause(read, content, layouts, options, message):
    with pytest.raises(InputError, match=message):
        read(content, layouts, **options)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_columns(path, RELAXATION)


def test_a_layout_of_one_role(read):
    assert read("1\n2\n3\n5\n", [("time", "u"), ("time",)]).values["time"].tolist() == [1, 2, 3, 5]
