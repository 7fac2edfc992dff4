"""Install conda packages without conda."""

import json
import os
import sys
from pathlib import Path

from memkern.errors import MemkernError
from memkern.formulas.pysr import conda_worker
from memkern.formulas.pysr.build_failure import build_failure
from memkern.formulas.pysr.installer import run_installer
from memkern.io.atomic import write_text

SPECIAL_IN_STRINGS = {".py": "\\\"'", ".jl": '\\"$', ".toml": '\\"'}


class UnsolvableError(MemkernError):
    """The channels have no set of packages that meets the pins on this machine."""


def install(channels: list[str], packages: list[str], prefix: Path, downloads: Path) -> None:
    request = json.dumps([channels, packages, str(prefix), str(downloads)])
    code, output = run_installer([sys.executable, "-P", conda_worker.__file__, request], os.environ)
    if code == conda_worker.UNSOLVABLE:
        raise UnsolvableError(" ".join(output.rpartition("\n")[0].split())[:300])
    if code:
        raise build_failure(f"install PySR and Julia from {', '.join(channels)}", prefix, output)
    _escape_prefix(prefix)


def _escape_prefix(prefix: Path) -> None:
    """Installing pastes the prefix into string literals as it is, so its quotes break them."""
    for record in prefix.glob("conda-meta/*.json"):
        for entry in json.loads(record.read_bytes())["paths_data"]["paths"]:
            if entry.get("file_mode") != "text":
                continue
            path = prefix / entry["_path"]
            special = SPECIAL_IN_STRINGS.get(path.suffix, "")
            escaped = "".join("\\" * (letter in special) + letter for letter in str(prefix))
            if escaped != str(prefix):
                write_text(path, path.read_text(encoding="utf-8").replace(str(prefix), escaped))
