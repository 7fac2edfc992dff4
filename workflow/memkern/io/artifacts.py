"""NetCDF files that explain themselves: settings, seed, package versions and format version."""

import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import xarray as xr

from memkern.errors import InputError, MemkernError
from memkern.io.ascii_path import NETCDF_ERRORS, netcdf_path
from memkern.io.atomic import replacing
from memkern.io.paths import is_file
from memkern.io.versions import FORMAT_VERSION, check_format

PACKAGES = ("memkern", "torch", "numpy", "scipy", "xarray", "netCDF4", "sympy")


def write_artifact(
    dataset: xr.Dataset, path: Path, *, settings: Mapping[str, Any], seed: int | None = None
) -> None:
    """Write the file whole or not at all."""
    described = dataset.assign_attrs(
        memkern_format=FORMAT_VERSION,
        settings=json.dumps(settings, sort_keys=True),
        seed="none" if seed is None else seed,
        versions=json.dumps(package_versions()),
    )
    with replacing(Path(path)) as temporary, netcdf_path(temporary, writing=True) as target:
        target.touch()  # HDF5 reports every failure to create a file as a denied permission
        try:
            described.to_netcdf(target, engine="netcdf4")
        except (RuntimeError, PermissionError) as error:
            raise MemkernError(
                f"Cannot write {path}: the NetCDF library failed ({error}), as it does on a full "
                "disk. Free some space or quota there, then run the same command again."
            ) from error


@contextmanager
def open_artifact(path: Path) -> Iterator[xr.Dataset]:
    """The file's dataset, read only as far as it is used."""
    if not is_file(path):
        raise InputError(f"{path} does not exist. Check the path, or make the file first.")
    with ExitStack() as opened:
        try:
            source = opened.enter_context(netcdf_path(path))
            dataset = opened.enter_context(
                xr.open_dataset(
                    source, engine="netcdf4", decode_times=False, decode_timedelta=False
                )
            )
        except NETCDF_ERRORS as error:
            raise _damaged(path, error) from error
        check_format(path, dataset.attrs.get("memkern_format"))
        yield dataset


def read_artifact(path: Path) -> xr.Dataset:
    with open_artifact(path) as dataset:
        try:
            return dataset.load()
        except NETCDF_ERRORS as error:
            raise _damaged(path, error) from error


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} is truncated, damaged or not a NetCDF file ({error}). Copy it again, or "
        "delete it and run the command that made it."
    )


def settings_of(artifact: xr.Dataset) -> dict[str, Any]:
    return json.loads(artifact.attrs["settings"])


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
