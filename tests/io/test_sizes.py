"""Oversized files are refused before they are unpacked, and empty cells cost nothing."""

import gzip
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
import xarray as xr

from instruments import RELAXATION, write_xlsx
from memkern.errors import InputError
from memkern.io.columns import read_columns
from memkern.io.readers import workbooks


def npz_of_zeros(path, shape):
    """Only its header is there, so a reader that unpacks it first finds it damaged."""
    with zipfile.ZipFile(path, "w") as archive, archive.open("a.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)


def workbook_of_rows(path, count):
    write_xlsx(path.with_suffix(".small"), {"Data": [[1, 2]]})
    with (
        zipfile.ZipFile(path.with_suffix(".small")) as small,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as large,
    ):
        for name in small.namelist():
            rows = b"<sheetData>" + b"<row><c><v>1</v></c></row>" * count
            large.writestr(name, small.read(name).replace(b"<sheetData>", rows))


def netcdf_of_rows(path, count):
    dataset = xr.Dataset({"G": ("t", np.zeros(count, np.int8))})
    dataset.to_netcdf(path, encoding={"G": {"zlib": True, "scale_factor": 1.0}})


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: npz_of_zeros(path, (110_000_000, 2)), "1,000,000 rows"),
        (lambda path: npz_of_zeros(path, (15_000, 15_000)), "500 MB"),
        (lambda path: npz_of_zeros(path, (300, 300, 300)), "one column or a table"),
        (lambda path: path.write_bytes(gzip.compress(b"1,2\n" * 10**6, 1) * 100), "1,000,000 rows"),
        (lambda path: path.write_bytes(gzip.compress(b" " * 10**7) * 51), "500 MB"),
        (lambda path: path.write_bytes(b"t,G\n" + b"1,2\n" * 1_000_001), "1,000,000 rows"),
        (lambda path: path.write_bytes(gzip.compress((b"0," * 50_000 + b"\n") * 300)), "columns"),
        (lambda path: netcdf_of_rows(path, 20_000_000), "1,000,000 rows"),
    ],
    ids=["long npz", "wide npz", "deep npz", "long gzip", "large gzip", "text", "wide", "netcdf"],
)
def test_an_oversized_file_is_refused_in_little_memory(tmp_path, write, message):
    write(tmp_path / "data")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_columns(tmp_path / "data", RELAXATION)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6


def test_an_oversized_workbook_is_refused_before_it_or_torch_is_loaded(tmp_path):
    workbook_of_rows(tmp_path / "book.xlsx", 1_000_000)
    program = (
        "import sys; from memkern.cli import main; "
        "code = main('fit book.xlsx --equation creep --out fit'.split()); "
        "print(code, {'torch', 'openpyxl'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout.strip(), "1,000,000 rows" in done.stderr) == ("2 set()", True)


def test_cells_far_from_the_table_are_not_visited(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in [["t", None, "G"], *([time, None, 9 - time] for time in range(6))]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 16384).number_format = "0.0"
    book.active["XFC1"] = "a note"
    book.active["A1048576"].number_format = "0.0"
    book.save(tmp_path / "book.xlsx")
    seen, tables = [], workbooks._sheet_tables
    monkeypatch.setattr(
        workbooks, "_sheet_tables", lambda rows, *names: tables(seen.extend(rows) or seen, *names)
    )
    found = read_columns(tmp_path / "book.xlsx", RELAXATION, {"modulus": 3})
    assert found.values["modulus"].tolist() == [9, 8, 7, 6, 5, 4]
    assert np.shape(seen) == (7, 4)


def test_a_workbook_whose_cells_have_no_addresses(tmp_path):
    workbook_of_rows(tmp_path / "book.xlsx", 5)
    found = read_columns(tmp_path / "book.xlsx", [("time",)], minimum_rows=1, allow_constant=True)
    assert found.axis.tolist() == [1] * 5


def test_excels_lock_file_is_named_and_a_table_of_that_name_is_read(read):
    with pytest.raises(InputError, match=r"lock file.*Give run\.xlsx"):
        read(b"\x04user".ljust(165), name="~$run.xlsx")
    assert len(read("1,9\n2,8\n3,7\n4,6\n", name="~$run.csv").axis) == 4
