"""Tell from an installer's output why PySR's environment could not be built."""

import re
import textwrap
from pathlib import Path

from memkern.errors import MemkernError

OWN_PYSR = (
    "name the Python of your own PySR, as pysr.python in the config or as MEMKERN_PYSR_PYTHON "
    "for `memkern fit`"
)
# The signs of a cause, as pip, rattler, urllib and Julia word them; the cause; its remedy.
# The first match counts: a download also fails on a full disk, and pip finds nothing offline.
CAUSES = (
    (
        r"no space left|not enough space|disk quota exceeded",
        "the disk or your quota is full",
        "Free 3 GB, or set MEMKERN_CACHE to a folder with that much room",
    ),
    (
        r"permission denied|access is denied|read-only file system",
        "permission was refused",
        "Set MEMKERN_CACHE to a folder where you may write files and run them",
    ),
    (
        r"certificate.verify.failed|invalid peer certificate|certificate problem",
        "the server's certificate is not trusted",
        "Behind a proxy, set SSL_CERT_FILE and PIP_CERT to the file of its certificates",
    ),
    (
        r"urlopen error|HTTP Error \d|HTTP status|error sending request|connection broken"
        r"|connection reset|timed out|could not (resolve host|download)|RequestError"
        r"|failed to (clone|connect|download)",
        "the download failed",
        "Run again with a connection to the internet (behind a proxy, set HTTPS_PROXY)",
    ),
    (
        r"no version of Julia is compatible",
        "Julia has no release for this platform",
        "Build Julia yourself and put it on the PATH",
    ),
    (
        r"no matching distribution|ResolutionImpossible",
        "PyPI has no set of wheels for this Python and platform",
        "Install memkern under another version of Python, such as 3.13",
    ),
    (
        r"no module named .?ensurepip|ensurepip is (disabled|not available)",
        "this Python has no pip",
        "Install pip (on Debian and Ubuntu, the package python3-venv)",
    ),
)


def build_failure(step: str, prefix: Path, output: str) -> MemkernError:
    """`step` completes "Cannot ...". Output of no known cause is quoted, and nothing is blamed."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    for signs, cause, remedy in CAUSES:
        if telling := [line for line in lines if re.search(signs, line, re.IGNORECASE)]:
            quoted = textwrap.shorten(telling[-1], 400, placeholder=" ...")
            return MemkernError(
                f"Cannot {step} in {prefix}: {cause} ({quoted}). {remedy}, or {OWN_PYSR}."
            )
    last = "\n".join(lines[-15:])
    return MemkernError(
        f"Cannot {step} in {prefix}. Mend what follows and run again, or {OWN_PYSR}.\n{last}"
    )
