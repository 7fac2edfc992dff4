"""Symbolic regression by PySR, in a process of its own, with each fit cached by content."""

import hashlib
import json
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memkern.errors import InputError, MemkernError
from memkern.formulas.expression import variable_names
from memkern.formulas.pysr.front import Front
from memkern.formulas.pysr.native import compiled_julia, source_digest
from memkern.formulas.pysr.process import (
    BINARY_OPERATORS,
    UNARY_OPERATORS,
    WORKER,
    Worker,
    started_worker,
)
from memkern.io.paths import program, shown


@dataclass(frozen=True)
class SearchRequest:
    """One fit of `values` (n,) at `points`: (n,) for a formula in t, or (n, 2) for x and y.

    `variables` names other columns. With `plain_powers`, an exponent is one number or variable.
    The seed comes from `identity` alone, so the result does not depend on the rest of a batch.
    """

    points: ArrayLike
    values: ArrayLike
    binary: Sequence[str]
    unary: Sequence[str]
    iterations: int
    identity: str
    max_size: int = 20
    weights: ArrayLike | None = None
    variables: Sequence[str] = ()
    plain_powers: bool = False


def search(requests: Sequence[SearchRequest], *, python: Path, cache: Path) -> list[Front]:
    with Searcher(python, cache) as searcher:
        return searcher.search(requests)


class Searcher(ExitStack):
    """Julia starts when `cache` first lacks a fit, and stays until the `with` block ends."""

    def __init__(self, python: Path, cache: Path) -> None:
        super().__init__()
        self._python, self._cache = find_python(python), cache.absolute()
        self._engine = _fingerprint(self._python)
        self._worker: Worker | None = None
        self._julia: list[str] = []

    def search(self, requests: Sequence[SearchRequest]) -> list[Front]:
        """One front for each request."""
        jobs = [self._job(request) for request in requests]
        log = self._fit(jobs)
        fronts = []
        for request, job in zip(requests, jobs, strict=True):
            if (front := _cached(job)) is None:
                raise MemkernError(
                    f"PySR stopped before it had fitted {request.identity}. Finished fits are "
                    "kept, so run again once the cause is mended. The last output of "
                    f"{self._python}:\n{log}"
                )
            fronts.append(front)
        return fronts

    def _job(self, request: SearchRequest) -> dict[str, Any]:
        job = _describe(request)
        key = hashlib.sha256(json.dumps([self._engine, job]).encode()).hexdigest()[:32]
        return job | {"output": str(self._cache / f"{key}.tsv")}

    def _fit(self, jobs: list[dict[str, Any]]) -> str:
        """The worker's last output, if it has failed."""
        if self._worker is None and _missing(jobs):
            self._start(compiled_julia(self._python))
        while self._worker and (missing := _missing(jobs)):
            self._worker.run(missing)
            if _missing(missing):
                log = self._worker.finish()
                if not self._julia:
                    return log
                print(f"memkern: trying PySR without compiled code, after:\n{log}", file=sys.stderr)
                self._start([])
        return ""

    def _start(self, julia: list[str]) -> None:
        self._julia = julia
        self._worker = self.enter_context(started_worker(self._python, self._cache, julia))


def _missing(jobs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return list({job["output"]: job for job in jobs if _cached(job) is None}.values())


def _describe(request: SearchRequest) -> dict[str, Any]:
    values = np.asarray(request.values, dtype=float)
    points = np.asarray(request.points, dtype=float).reshape(len(values), -1)
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise InputError(f"The kernel of {request.identity} is not finite, so PySR cannot fit it.")
    # PySR would evaluate any other text as Julia code.
    for given, known in ((request.binary, BINARY_OPERATORS), (request.unary, UNARY_OPERATORS)):
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"Unknown PySR operator {unknown[0]!r}. Use {', '.join(known)}.")
    job = {
        "points": points.tolist(),
        "values": values.tolist(),
        "variables": list(request.variables) or variable_names(points.shape[1]),
        "binary": list(request.binary),
        "unary": list(request.unary),
        "iterations": request.iterations,
        "max_size": request.max_size,
        "seed": int(hashlib.sha256(request.identity.encode()).hexdigest()[:7], 16),
        "plain_powers": request.plain_powers,
    }
    if request.weights is not None:
        job["weights"] = np.asarray(request.weights, dtype=float).tolist()
    return job


def find_python(python: Path) -> Path:
    # Links stay unresolved: a virtual environment's Python is a link to another one.
    if (found := program(python)) is None:
        raise InputError(
            f"{shown(python)} is not a program. Name the Python of an environment that has PySR, "
            "or leave the setting empty to have one built."
        )
    return Path(found).absolute()


def _fingerprint(python: Path) -> list[str]:
    """What a search depends on besides its request: the worker and the installed releases."""
    patterns = ("lib/python*/site-packages/pysr-*", "conda-meta/julia-*")
    releases = {path.name for pattern in patterns for path in python.parents[1].glob(pattern)}
    code = [hashlib.sha256(WORKER.read_bytes()).hexdigest(), source_digest()]
    return [*code, *(sorted(releases) or [str(python)])]


def _cached(job: dict[str, Any]) -> Front | None:
    try:
        return Front.from_text(Path(job["output"]).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
