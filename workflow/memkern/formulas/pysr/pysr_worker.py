"""Run batches of PySR fits in one Julia process: python pysr_worker.py JOBS.json [JULIA ...].

This file runs in PySR's own environment, so it imports nothing from memkern.
"""

import functools
import json
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def die_with_parent() -> None:
    """Be killed when the parent's end of standard input closes, however the parent ends.

    Before PySR 2, Julia holds the interpreter's lock for a whole search, so a process watches
    where one can be forked. That is safe on macOS too, as no library has been loaded yet.
    """
    worker, pipe = os.getpid(), os.dup(0)
    # Julia would make the pipe non-blocking, for the watcher too, and PySR 1 can hang on it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(pipe, 1)
        if os.getppid() == worker:
            os.kill(worker, signal.SIGKILL)
        os._exit(1)

    if not hasattr(os, "fork"):
        threading.Thread(target=watch, daemon=True).start()
    elif os.fork() == 0:
        # Ctrl-C reaches this process too, and Julia searches on after it.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        watch()


def serial_options(version: str) -> dict[str, Any]:
    if int(version.split(".")[0]) >= 1:
        return {"parallelism": "serial"}
    return {"procs": 0, "multithreading": False}


def fit(job: dict[str, Any], weigh: Any = None, **options: Any) -> str:
    """`weigh` hands the weights to an objective that does not take them from PySR."""
    import numpy as np
    import pysr

    data = {"variable_names": job["variables"]}
    if weigh:
        weigh(job.get("weights", []))
    elif "weights" in job:
        data["weights"] = np.array(job["weights"])
    if job.get("plain_powers"):
        options["constraints"] = {"^": (-1, 1)}
    model = pysr.PySRRegressor(
        niterations=job["iterations"],
        maxsize=job["max_size"],
        binary_operators=job["binary"],
        unary_operators=job["unary"],
        model_selection="score",
        random_state=job["seed"],
        deterministic=True,
        update=False,
        temp_equation_file=True,
        verbosity=0,
        progress=False,
        **serial_options(pysr.__version__),
        **options,
    )
    model.fit(np.array(job["points"]), np.array(job["values"]), **data)
    if getattr(model, "interrupted_", False):
        # PySR 2 answers Ctrl-C with the front so far, which must not be cached as a whole search.
        raise KeyboardInterrupt
    columns = ["complexity", "loss", "score", "equation"]
    rows = zip(*(model.equations_[column] for column in columns), strict=True)
    return "".join("\t".join(map(str, row)) + "\n" for row in [columns, *rows])


def arriving(batch: Path) -> Iterator[dict[str, Any]]:
    """The jobs of each file that appears there, up to an empty one. Deleting it says "done"."""
    while True:
        while not batch.exists():
            time.sleep(0.01)
        if not (jobs := json.loads(batch.read_text(encoding="utf-8"))):
            return
        yield from jobs
        batch.unlink()


def fit_all(jobs: str, **options: Any) -> None:
    warnings.simplefilter("ignore")
    for job in arriving(Path(jobs).absolute()):
        output = Path(job["output"])
        partial = output.with_suffix(f".{os.urandom(4).hex()}.partial")
        partial.write_text(fit(job, **options), encoding="utf-8")
        partial.replace(output)


def fit_inside_julia(jobs: str) -> None:
    """Called by julia/src/MemkernPySR.jl."""
    from julia.core import Julia, JuliaInfo, JuliaMainModule
    from pysr import sr

    # For each fit, PyJulia would start a second Julia to ask for its version, and would compile
    # a function for each variable that PySR sets.
    JuliaInfo.load = functools.cache(JuliaInfo.load)
    julia = Julia(init_julia=False)
    assign, weigh = julia.eval("MemkernPySR.assign"), julia.eval("MemkernPySR.weigh")

    def set_variable(module: Any, name: str, value: Any) -> None:
        if name.startswith("_"):
            vars(module)[name] = value
        else:
            assign(name, value)

    JuliaMainModule.__setattr__ = set_variable
    # Only the formulas' text is used, and SymPy would take a third of a short fit to read them.
    sr.pysr2sympy = sr.sympy2numpy = lambda *arguments, **options: None
    # PySR rewrites its front hundreds of times in a fit, which on a disk takes a tenth of the time.
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    fit_all(jobs, weigh=weigh, full_objective="MemkernPySR.squared_error", tempdir=memory)


def main() -> None:
    die_with_parent()
    script, jobs, *julia = sys.argv
    if julia:
        os.execvp(julia[0], [*julia, script, jobs])
    fit_all(jobs)


if __name__ == "__main__":
    main()
