"""Open a user's NetCDF file or xarray object, with time left as plain numbers."""

import os
from typing import Any

from memkern.errors import InputError
from memkern.io.ascii_path import netcdf_path
from memkern.io.paths import expanded
from memkern.io.readers.sizes import MOST_ROWS, too_many_rows

NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
MOST_VALUES = 200_000_000


def is_xarray(source: Any) -> bool:
    return type(source).__module__.startswith("xarray")


def source_name(source: Any) -> str:
    """What messages call the data."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return f"the {type(source).__name__}"


def unreadable(name: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"Cannot read {name}: {cause}. Check the path, and that the file is whole.")


def _first_bytes(source: Any) -> bytes:
    if not isinstance(source, str | os.PathLike):
        return b""
    try:
        with expanded(source).open("rb") as file:
            return file.read(8)
    except (OSError, ValueError) as error:
        raise unreadable(source_name(source), error) from error


def is_netcdf(source: Any) -> bool:
    return _first_bytes(source).startswith(NETCDF_MARKS)


def _columns_of(dataset: Any, name: str) -> Any:
    dataset = dataset.squeeze()
    dataset = dataset.drop_vars([key for key, each in dataset.variables.items() if each.ndim > 1])
    if any(size > MOST_ROWS for size in dataset.sizes.values()):
        raise too_many_rows(name)
    return dataset


def as_dataset(source: Any, columns_only: bool = False) -> Any:
    """An xarray Dataset in memory. For a table, a file's fields are left on the disk."""
    import xarray as xr

    name = source_name(source)
    if isinstance(source, xr.DataArray):
        return source.to_dataset(name=source.name or "value")
    if isinstance(source, xr.Dataset):
        return source
    if not is_netcdf(source):
        raise InputError(
            f"{name} is not NetCDF. This equation takes a field with named axes: write it with "
            "xarray's to_netcdf, or pass the xarray object itself."
        )
    # The netCDF library pads a truncated classic file with zeros, while SciPy's reader objects.
    engine = "scipy" if _first_bytes(source).startswith(NETCDF_MARKS[:2]) else "netcdf4"
    try:
        with (
            netcdf_path(expanded(source)) as path,
            xr.open_dataset(
                path, engine=engine, decode_times=False, decode_timedelta=False
            ) as dataset,
        ):
            if columns_only:
                dataset = _columns_of(dataset, name)
            size = sum(variable.size for variable in dataset.variables.values())
            if size <= MOST_VALUES:
                return dataset.load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, TypeError, IndexError) as error:
        raise unreadable(name, error) from error
    raise InputError(
        f"{name} holds {size:,} values, and the limit is {MOST_VALUES:,}. Keep fewer snapshots, "
        "or only the variables to fit."
    )
