"""What the ending of an output's name promises. Commands ask before the work, so it is light."""

from pathlib import Path

from memkern.errors import InputError
from memkern.io.paths import shown

_WRITTEN = {".xlsx": "workbook", ".nc": "netcdf", ".tsv": "tabs", ".tab": "tabs"}
# Any other ending, such as .txt, .dat, .out or none, promises no more than text.
_FOREIGN = """
    xls xlsm xlsb xlt xltx xltm ods fods numbers opj opju doc docx odt rtf ppt pptx
    npy npz mat pkl pickle joblib pt pth safetensors rds rda rdata jld jld2 sav dta sas7bdat
    h5 hdf hdf4 hdf5 he5 nc3 nc4 cdf netcdf zarr fits root tdms vtk vtu xvg
    parquet pq feather arrow ipc orc avro msgpack db sqlite sqlite3 duckdb dbf mdb accdb
    json jsonl ndjson yaml yml toml xml html htm md tex ipynb py
    gz gzip bz2 xz lzma lz4 zst zstd zip 7z rar tar tgz
    pdf ps eps svg png jpg jpeg gif tif tiff bmp webp
"""
_MATERIAL_FILES = (".mat", ".db")  # finite-element users give these endings to text


def table_kind(out: Path) -> str:
    """`workbook`, `netcdf`, `tabs` or `commas`."""
    if _is_foreign(out):
        raise InputError(
            f"Cannot write {shown(out)}: memkern writes no {out.suffix} files. End the name in "
            ".csv, .txt or .dat for commas, .tsv for tabs, .xlsx for a workbook or .nc for NetCDF."
        )
    return _WRITTEN.get(out.suffix.lower(), "commas")


def check_text_name(out: Path, format: str) -> None:
    ending = out.suffix.lower()
    if ending in (".xlsx", ".nc") or (_is_foreign(out) and ending not in _MATERIAL_FILES):
        raise InputError(
            f"Cannot write {shown(out)}: the format {format} is plain text, not {out.suffix}. End "
            "the name in .txt, or as its program expects, such as .inp."
        )


def _is_foreign(out: Path) -> bool:
    return out.suffix.lower()[1:] in _FOREIGN.split()
