"""Build PySR's environment once: from conda-forge where that has Julia, or else from PyPI."""

import hashlib
import os
import platform
import shutil
import sys
from pathlib import Path

import yaml
from filelock import FileLock

from memkern.errors import InputError
from memkern.formulas.pysr.build_failure import build_failure
from memkern.io.atomic import write_text
from memkern.io.paths import expanded

# An environment records its own location, so it cannot be built aside and renamed.
# Instead this file is made first, and receives the specification's hash last.
STAMP = "memkern-environment.txt"
CONDA_PLATFORMS = ("linux-x86_64", "darwin-x86_64")


def cache_folder() -> Path:
    """The per-user folder for environments and searches: $MEMKERN_CACHE, or ~/.cache/memkern."""
    if chosen := os.environ.get("MEMKERN_CACHE"):
        return expanded(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "memkern"


def packaged_spec() -> Path:
    """envs/pysr.yaml: inside the installed package, or at the root of a checkout."""
    package = Path(__file__).resolve().parents[2]
    return next(package.rglob("envs/pysr.yaml"), package.parents[1] / "envs" / "pysr.yaml")


def default_prefix(spec: Path) -> Path:
    name = f"pysr-{_digest(*_read_spec(spec))}"
    if _platform() not in CONDA_PLATFORMS:
        # Machines of two kinds may share a home, and this environment borrows memkern's Python.
        name += f"-{_platform()}-python{sys.version_info.major}.{sys.version_info.minor}"
    return cache_folder() / name


def build_environment(spec: Path | None = None, prefix: Path | None = None) -> Path:
    """Return the Python of the environment that `spec` describes, building it first if need be.

    Where its packages cannot be had, the environment holds current PySR from PyPI instead.
    Parallel callers wait for one build. A build that was killed is removed and started again.
    """
    spec = spec or packaged_spec()
    channels, packages = _read_spec(spec)
    digest = _digest(channels, packages)
    prefix = Path(os.path.realpath(expanded(prefix or default_prefix(spec))))
    python = prefix / ("Scripts/python.exe" if platform.system() == "Windows" else "bin/python")
    stamp = prefix / STAMP

    def built() -> bool:
        try:
            return python.exists() and stamp.read_text(encoding="utf-8") == f"{digest} {prefix}"
        except OSError:
            return False

    if built():
        return python
    if os.pathsep in str(prefix):
        raise InputError(
            f"Julia cannot run from {prefix}, whose path holds a {os.pathsep!r}. "
            "Set MEMKERN_CACHE to another folder."
        )
    try:
        prefix.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(prefix.with_name(f"{prefix.name}.lock")):
            if not built():
                _clear(prefix)
                _install(channels, packages, python)
                write_text(stamp, f"{digest} {prefix}")
    except OSError as error:
        if isinstance(error, FileExistsError | NotADirectoryError):
            raise InputError(
                f"Cannot make the folder {prefix}: part of that path is a file. "
                "Set MEMKERN_CACHE to another folder."
            ) from error
        raise build_failure("build PySR's environment", prefix, str(error)) from error
    return python


def _platform() -> str:
    return f"{platform.system()}-{platform.machine()}".lower()


def _read_spec(spec: Path) -> tuple[list[str], list[str]]:
    try:
        content = yaml.safe_load(spec.read_text(encoding="utf-8"))
    except (OSError, UnicodeError, yaml.YAMLError) as error:
        raise InputError(f"Cannot read the environment file {spec}: {error}") from error
    channels, packages = (
        content.get(key) if isinstance(content, dict) else None
        for key in ("channels", "dependencies")
    )
    if not (
        isinstance(channels, list)
        and isinstance(packages, list)
        and all(isinstance(entry, str) for entry in channels + packages)
    ):
        raise InputError(
            f"{spec} must list `channels` and `dependencies`, with conda packages only. For any "
            "other environment, build it yourself and name its Python in the PySR settings."
        )
    return [channel for channel in channels if channel != "nodefaults"], packages


def _digest(channels: list[str], packages: list[str]) -> str:
    return hashlib.sha256(repr((channels, sorted(packages))).encode()).hexdigest()[:12]


def _clear(prefix: Path) -> None:
    """Leave only an empty stamp in `prefix`, which must be empty or one of our own builds."""
    stamp = prefix / STAMP
    prefix.mkdir(exist_ok=True)
    entries = [entry for entry in prefix.iterdir() if entry != stamp]
    if entries and not stamp.exists():
        raise InputError(
            f"{prefix} holds files that memkern did not put there. "
            "Choose an empty or new folder for PySR's environment."
        )
    stamp.write_text("")
    for entry in entries:
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink()


def _install(channels: list[str], packages: list[str], python: Path) -> None:
    from memkern.formulas.pysr import conda, pypi  # planning has no use for them

    prefix, reason = python.parents[1], f"conda-forge has no Julia for {_platform()}"
    if _platform() in CONDA_PLATFORMS:
        print("memkern: installing PySR and Julia, once (2 GB, about 1 minute).", file=sys.stderr)
        try:
            return conda.install(channels, packages, prefix, cache_folder() / "downloads")
        except conda.UnsolvableError as error:
            reason = f"its conda packages have no solution here: {str(error).rstrip('.')}"
    print(
        f"memkern: installing current PySR from PyPI, and Julia, once (about 10 minutes), "
        f"as {reason}.",
        file=sys.stderr,
    )
    pypi.install(python)
