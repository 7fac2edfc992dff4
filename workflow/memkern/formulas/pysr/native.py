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
SOURCES = ("Project.toml", "dependencies.jl", "src/MemkernPySR.jl", "src/squared_error.jl")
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
    variables = [f"JULIA_DEPOT_PATH={depots}", f"JULIA_LOAD_PATH={depot}/package:@stdlib"]
    # Julia brings older copies of these, which SciPy cannot use. The names lead to conda's.
    variables.append("LD_PRELOAD=libstdc++.so.6:libgcc_s.so.1:libgfortran.so.5")
    program = "import MemkernPySR; MemkernPySR.run_worker(ARGS...)"
    julia = ["julia", "--optimize=3", "--startup-file=no", *options, "--eval", program]
    return ["env", *(word for name in UNSET for word in ("-u", name)), *variables, *julia]


def _compile(python: Path, depot: Path) -> None:
    print("memkern: compiling PySR for this processor, once (about 5 minutes).", file=sys.stderr)
    prefix, package, trace = python.parents[1], depot / "package", depot / "trace.txt"
    for name in SOURCES:
        write_text(package / name, (PACKAGE / name).read_text(encoding="utf-8"))
    write_text(package / "Manifest.toml", (prefix / MANIFEST).read_text(encoding="utf-8"))
    # Julia compiles the package again whenever this list changes.
    write_text(package / "src/traced.txt", "")
    _rehearse(python, depot, f"--load={package}/dependencies.jl", f"--trace-compile={trace}")
    write_text(package / "src/traced.txt", trace.read_text(encoding="utf-8"))
    _rehearse(python, depot)


def _rehearse(python: Path, depot: Path, *options: str) -> None:
    if (log := rehearse(python, depot, _command(python.parents[1], depot, *options))) is not None:
        raise MemkernError(f"The last output of Julia:\n{log}")
