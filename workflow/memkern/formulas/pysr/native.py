"""Compile PySR's Julia code once for each kind of processor, not once in each process.

Julia keeps no compiled code when conda's statically linked Python starts it. So Julia starts
Python instead, from the small package in julia/, which stores what two short fits compiled.
"""

import hashlib
import platform
import sys
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from memkern.errors import MemkernError
from memkern.formulas.pysr.environment import STAMP
from memkern.formulas.pysr.process import rehearse
from memkern.io.atomic import write_text

PACKAGE = Path(__file__).with_name("julia")
SOURCES = sorted(
    path.relative_to(PACKAGE) for end in ("jl", "toml") for path in PACKAGE.rglob(f"*.{end}")
)
# The package relies on this release's internals.
MANIFEST = "share/pysr/depot/environments/pysr-0.16.8/Manifest.toml"
PROCESSOR_FIELDS = ("vendor_id", "cpu family", "model", "flags", "CPU part", "Features")
# The last would have Python compile SymPy and scikit-learn again at each start.
UNSET = ("JULIA_CPU_TARGET", "LD_LIBRARY_PATH", "PYTHONDONTWRITEBYTECODE")


def compiled_julia(python: Path) -> list[str]:
    """The command of a Julia that has PySR compiled, compiling first if need be.

    Empty for an environment that memkern did not build, and where compiling fails.
    Parallel callers wait for one compilation, and one that was killed carries on.
    """
    prefix = python.parents[1]
    if not ((prefix / STAMP).exists() and (prefix / MANIFEST).exists()):
        return []
    kind = hashlib.sha256(f"{_processor()} {source_digest()}".encode()).hexdigest()[:12]
    depot = prefix / "compiled" / kind
    ready = depot / "ready"
    try:
        if not ready.exists():
            depot.mkdir(parents=True, exist_ok=True)
            with FileLock(depot / "lock"):
                if not ready.exists():
                    _compile(python, depot)
                    ready.touch()
    except (OSError, MemkernError) as error:
        print(f"memkern: PySR will start slowly, with no compiled code. {error}", file=sys.stderr)
        return []
    return _command(prefix, depot)


def source_digest() -> str:
    return hashlib.sha256(b"".join((PACKAGE / name).read_bytes() for name in SOURCES)).hexdigest()


def _processor() -> str:
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return repr(sorted({row for row in lines if row.split(":")[0].strip() in PROCESSOR_FIELDS}))
    return f"{platform.machine()} {platform.node()}"


def _command(prefix: Path, depot: Path, *options: str) -> list[str]:
    depots = f"{depot}:{prefix}/share/pysr/depot:{prefix}/share/julia"
    packages = f"{depot}/package/unused:{depot}/package:@stdlib"
    variables = [f"JULIA_DEPOT_PATH={depots}", f"JULIA_LOAD_PATH={packages}"]
    # Julia brings older copies of these, which SciPy cannot use. The names lead to conda's.
    variables.append("LD_PRELOAD=libstdc++.so.6:libgcc_s.so.1:libgfortran.so.5")
    program = "import MemkernPySR; MemkernPySR.run_worker(ARGS...)"
    julia = ["julia", "--startup-file=no", *(options or ["--optimize=3"])]
    julia += [f"--load={depot}/package/src/unoptimised.jl", "--eval", program]
    return ["env", *(word for name in UNSET for word in ("-u", name)), *variables, *julia]


def _compile(python: Path, depot: Path) -> None:
    print("memkern: compiling PySR for this processor, once (about 2 minutes).", file=sys.stderr)
    prefix, package, trace = python.parents[1], depot / "package", depot / "trace.txt"
    for name in SOURCES:
        text, copy = (PACKAGE / name).read_text(encoding="utf-8"), package / name
        # Julia takes a newer file for a changed one, and would not carry on where it was killed.
        if not copy.exists() or copy.read_text(encoding="utf-8") != text:
            write_text(copy, text)
    write_text(package / "Manifest.toml", (prefix / MANIFEST).read_text(encoding="utf-8"))
    # Julia compiles the package again whenever this list changes.
    write_text(package / "src/traced.txt", "")
    listing = "--optimize=0", f"--load={package}/dependencies.jl", f"--trace-compile={trace}"
    _rehearse(python, depot, *listing)
    write_text(package / "src/traced.txt", trace.read_text(encoding="utf-8"))
    _rehearse(python, depot)


def _rehearse(python: Path, depot: Path, *options: str) -> None:
    if (log := rehearse(python, depot, _command(python.parents[1], depot, *options))) is not None:
        raise MemkernError(f"The last output of Julia:\n{log}")
