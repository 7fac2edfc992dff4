"""Symbolic regression by PySR, in a process of its own, with each fit cached by content."""

import hashlib
import json
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memkern.errors import InputError, MemkernError
from memkern.formulas.expression import variable_names
from memkern.formulas.front import Front
from memkern.formulas.pysr_native import compiled_julia, source_digest
from memkern.formulas.pysr_process import BINARY_OPERATORS, UNARY_OPERATORS, WORKER, run_worker


@dataclass(frozen=True)
class Request:
    """One fit of `values` (n,) at `points`: (n,) for a formula in t, or (n, 2) for x and y.

    The seed comes from `identity` alone, so the result does not depend on the rest of a batch.
    """

    points: ArrayLike
    values: ArrayLike
    binary: Sequence[str]
    unary: Sequence[str]
    iterations: int
    identity: str
    max_size: int = 20


def search(requests: Sequence[Request], *, python: Path, cache: Path) -> list[Front]:
    """One front for each request. Julia starts once, and only if `cache` lacks a fit."""
    python = _find_python(python)
    engine = _fingerprint(python)
    jobs = [_describe(request) for request in requests]
    keys = (hashlib.sha256(json.dumps([engine, job]).encode()).hexdigest()[:32] for job in jobs)
    paths = [cache.absolute() / f"{key}.tsv" for key in keys]
    by_path = {path: job | {"output": str(path)} for path, job in zip(paths, jobs, strict=True)}

    def missing() -> list[dict[str, Any]]:
        return [job for path, job in by_path.items() if _cached(path) is None]

    log = ""
    if missing() and (julia := compiled_julia(python)):
        log = run_worker(python, missing(), cache, julia)
        if missing():
            print(f"memkern: trying PySR without its compiled code, after:\n{log}", file=sys.stderr)
    if missing():
        log = run_worker(python, missing(), cache)
    fronts = []
    for request, path in zip(requests, paths, strict=True):
        if (front := _cached(path)) is None:
            raise MemkernError(
                f"PySR stopped before it had fitted {request.identity}. Finished fits are kept, so "
                f"run again once the cause is mended. The last output of {python}:\n{log}"
            )
        fronts.append(front)
    return fronts


def _describe(request: Request) -> dict[str, Any]:
    values = np.asarray(request.values, dtype=float)
    points = np.asarray(request.points, dtype=float).reshape(len(values), -1)
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise InputError(f"The kernel of {request.identity} is not finite, so PySR cannot fit it.")
    # PySR would evaluate any other text as Julia code.
    for given, known in ((request.binary, BINARY_OPERATORS), (request.unary, UNARY_OPERATORS)):
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"Unknown PySR operator {unknown[0]!r}. Use {', '.join(known)}.")
    return {
        "points": points.tolist(),
        "values": values.tolist(),
        "variables": variable_names(points.shape[1]),
        "binary": list(request.binary),
        "unary": list(request.unary),
        "iterations": request.iterations,
        "max_size": request.max_size,
        "seed": int(hashlib.sha256(request.identity.encode()).hexdigest()[:7], 16),
    }


def _find_python(python: Path) -> Path:
    # Links stay unresolved: a virtual environment's Python is a link to another one.
    if (found := shutil.which(Path(python).expanduser())) is None:
        raise InputError(
            f"{python} is not a program. Name the Python of an environment that has PySR, "
            "or leave the setting empty to have one built."
        )
    return Path(found).absolute()


def _fingerprint(python: Path) -> list[str]:
    """What a search depends on besides its request: the worker and the installed releases."""
    patterns = ("lib/python*/site-packages/pysr-*", "conda-meta/julia-*")
    releases = {path.name for pattern in patterns for path in python.parents[1].glob(pattern)}
    code = [hashlib.sha256(WORKER.read_bytes()).hexdigest(), source_digest()]
    return [*code, *(sorted(releases) or [str(python)])]


def _cached(path: Path) -> Front | None:
    try:
        return Front.from_text(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
