"""What each command does with its parsed options. Each returns the exit code."""

import os
import sys
import time
import warnings
from argparse import Namespace
from importlib import import_module
from pathlib import Path
from typing import Any

from memkern.errors import InputError
from memkern.io.memory import lasting_imports
from memkern.report.terminal import describe_fit
from memkern.stages.fit_folder import FILES, check_folder, check_not_input, holds_fit


class _Progress:
    """One line on a terminal, rewritten. In a log, a line every five seconds."""

    def __init__(self) -> None:
        self.start = self.shown = time.monotonic()
        self.live = sys.stderr.isatty()

    def __call__(self, stage: str) -> None:
        now = time.monotonic()
        line = f"[{now - self.start:.0f} s] {stage}"
        if self.live:
            print(f"\r\033[K{line}", end="", file=sys.stderr, flush=True)
        elif now - self.shown > 5 or "PySR" in stage:
            self.shown = now
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.live:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def _reading(options: Namespace) -> dict[str, Any]:
    pairs = (options.set, options.column, options.scale, options.offset)
    return dict(zip(("settings", "columns", "scale", "offset"), map(dict, pairs), strict=True))


def fit(options: Namespace) -> int:
    reading, out = _reading(options), options.out
    check_folder(out, map(Path, [*options.data, reading["settings"].get("input", "")]))
    # The arrays are small: NumPy's and torch's idle threads would only fight for the cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with lasting_imports():
        from memkern.stages.fit_data import fit_data

    names = ("equation", "kernel", "terms", "window", "weights", "seed", "pysr", "holdout")
    progress = _Progress()
    try:
        chosen = {name: getattr(options, name) for name in names}
        result = fit_data(options.data, **reading, **chosen, progress=progress)
        failed = result.summary["status"] == "failed"
        spared = failed and holds_fit(out)
        if not spared:
            progress("writing")
            with lasting_imports():
                import_module("memkern.report.fit_page")
            result.save(out)
    finally:
        progress.clear()
    print(*describe_fit(result.summary), sep="\n")
    print(f"The earlier fit in {out} was kept." if spared else f"Wrote {', '.join(FILES)} in {out}")
    return int(failed)


def predict(options: Namespace) -> int:
    check_not_input(options.out, [options.input, *(options.fit / name for name in FILES)])
    with lasting_imports():
        from memkern.io.artifacts import write_artifact
        from memkern.io.atomic import write_text
        from memkern.stages.stored_fit import load_fit

    stored, reading = load_fit(options.fit), _reading(options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        solved = stored.predict({"path": options.input, **reading}, equation=options.equation)
    if options.out.suffix.lower() == ".nc":
        write_artifact(solved, options.out, settings=stored.summary["settings"] | dict(options.set))
    elif len(solved.dims) == 1:
        table = solved.to_dataframe()
        write_text(options.out, table.to_csv(index="row" not in solved.dims, lineterminator="\n"))
    else:
        raise InputError("This prediction is a field. Give --out a name that ends in .nc.")
    for warning in caught:
        print(f"Warning: {warning.message}")
    units = {name: solved[name].attrs.get("units") for name in solved.data_vars}
    names = [f"{name} [{unit}]" if unit else str(name) for name, unit in units.items()]
    print(f"Wrote {', '.join(names)} in {options.out}")
    return 0


def export(options: Namespace) -> int:
    check_not_input(options.out, [options.fit, *(options.fit / name for name in FILES)])
    with lasting_imports():
        from memkern.io import exports
        from memkern.stages.stored_fit import load_fit

    stored = load_fit(options.fit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # each format states its own range
        notes = exports.export(
            stored.result, stored.kernel, options.format, options.out, dict(options.set)
        )
    print(*notes, f"Wrote {options.out}", sep="\n")
    return 0


def example(options: Namespace) -> int:
    from memkern.examples.simulate import write_example

    for path in write_example(options.name, options.out):
        print(f"Wrote {path}")
    return 0


def init(options: Namespace) -> int:
    from memkern.stages.launch import init_folder

    init_folder(options.folder)
    print(f"Edit config.yaml in {options.folder}, then run `memkern run` there.")
    return 0
