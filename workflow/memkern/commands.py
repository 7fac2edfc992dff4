"""What each command does with its parsed options. Each returns the exit code."""

import ast
import os
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from memkern.equations.registry import module_of
from memkern.errors import InputError, Status
from memkern.examples.catalogue import GALLERY_NAMES
from memkern.exports.registry import find_format
from memkern.fitting.fitted_files import check_not_fitted, check_not_input, readable_inputs
from memkern.fitting.folder import (
    check_not_part_of_fit,
    holds_fit,
    prepare_comparison,
    prepare_folder,
    result_file,
)
from memkern.fitting.samples import find_samples
from memkern.fitting.setbacks import setback
from memkern.fitting.swap import FILES, kernel_file
from memkern.io.cores import ONE_THREAD
from memkern.io.library_help import without_matplotlib_help, without_scipy_help
from memkern.io.memory import keep_pint_from_xarray, lasting_imports
from memkern.io.paths import writable_file, writable_folder
from memkern.io.table_names import check_text_name, table_kind
from memkern.kernels.registry import check_options
from memkern.limits import check_terms
from memkern.report.sample_outcome import Ending, failure_lines, sample_lines, some_of, tally
from memkern.report.terminal import describe_fit
from memkern.report.trajectory_words import describe_simulation
from memkern.result import Summary


def _show(text: str, stream: Any) -> None:
    """A closed pipe or a lost terminal does not stop the work."""
    try:
        print(text, end="", file=stream, flush=True)
    except OSError:
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or the last flush would fail as well


class _Progress:
    """One line on a terminal, rewritten. In a log, a line every five seconds."""

    def __init__(self) -> None:
        self.start = self.shown = time.monotonic()
        self.live = sys.stderr.isatty()

    def __call__(self, stage: str) -> None:
        now = time.monotonic()
        line = f"[{now - self.start:.0f} s] {stage}"
        if self.live:
            _show(f"\r\033[K{line}", sys.stderr)
        elif now - self.shown > 5 or "PySR" in stage:
            self.shown = now
            _show(f"{line}\n", sys.stderr)

    def clear(self) -> None:
        if self.live:
            _show("\r\033[K", sys.stderr)


def _reading(options: Namespace) -> dict[str, Any]:
    pairs = (options.set, options.column, options.scale, options.offset)
    return dict(zip(("settings", "columns", "scale", "offset"), map(dict, pairs), strict=True))


def _literal(text: str) -> Any:
    """A number, a list, true or false where the text spells one, and else the text."""
    try:
        return ast.literal_eval(text.title() if text.lower() in ("true", "false") else text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text


def fit(options: Namespace) -> int:
    reading = _reading(options)
    check_terms(options.terms)
    shape = {name: _literal(text) for name, text in options.kernel_option}
    if options.kernel:
        check_options(options.kernel, shape)
    names = ("equation", "kernel", "terms", "window", "weights", "seed", "pysr", "holdout")
    chosen = {name: getattr(options, name) for name in (*names, "pysr_rounds", "laws")}
    chosen |= {"kernel_options": shape, **reading}
    data, kernel = [] if options.each else options.data, options.kernel or ""
    inputs = readable_inputs(data, [reading["settings"]], options.equation, kernel)
    return (_fit_each if options.each else _fit_together)(options, chosen, inputs)


def _fit_each(options: Namespace, chosen: dict[str, Any], inputs: list[Any]) -> int:
    module_of(options.equation)  # an unknown one is refused before the imports
    samples = find_samples(options.data, writable_folder(options.out))
    out = prepare_comparison(options.out, [*inputs, *(each.path for each in samples)])
    os.environ.update(ONE_THREAD)  # the cores go to the workers
    with lasting_imports():
        from memkern.fitting.comparison import other_fits
        from memkern.fitting.each import fit_samples

    progress = _Progress()
    try:
        outcomes = fit_samples(samples, chosen, out, options.workers, progress)
    finally:
        progress.clear()
    _show("".join(f"{line}\n" for line in sample_lines(outcomes)), sys.stdout)
    _show("".join(f"memkern: {line}\n" for line in failure_lines(outcomes)), sys.stderr)
    if others := other_fits(outcomes, out):
        _show(f"Earlier fits that were kept, and are not compared: {some_of(others)}\n", sys.stdout)
    _show(f"{tally(outcomes)}. Wrote summary.csv and report.html in {out}\n", sys.stdout)
    if any(each.ending is Ending.INTERRUPTED for each in outcomes):
        raise KeyboardInterrupt
    return int(not all(each.usable for each in outcomes))


def _fit_together(options: Namespace, chosen: dict[str, Any], inputs: list[Any]) -> int:
    if options.workers is not None:
        raise InputError("--workers is for the fits of --each. Add that, or leave it out.")
    out = prepare_folder(options.out, inputs)
    # The arrays are small: NumPy's and torch's idle threads would only fight for the cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with lasting_imports():
        from memkern.io.readers.sources import check_file

    for name in options.data if options.equation != "trajectory" else ():  # which is streamed
        check_file(name)
    with lasting_imports(), without_scipy_help():
        from memkern.fitting.fit import Interrupted, fit_data

        keep_pint_from_xarray()

    progress, interrupted = _Progress(), False
    try:
        try:
            result = fit_data(options.data, **chosen, progress=progress)
        except Interrupted as stop:
            result, interrupted = stop.fit, True
        failed = result.stored.summary.status is Status.FAILED
        spared = (failed or interrupted) and holds_fit(out)
        if not spared:
            progress("writing")
            # `save` reports a page that fails.
            with lasting_imports(), suppress(Exception), without_matplotlib_help():
                import_module("memkern.report.fit_page")
            result.save(out)
    finally:
        progress.clear()
    written = ", ".join([*FILES, *map(kernel_file, result.stored.kernel_recipe.get("others", ()))])
    ending = f"The earlier fit in {out} was kept." if spared else f"Wrote {written} in {out}"
    _show(f"{_description(result.stored.summary)}\n{ending}\n", sys.stdout)
    if interrupted:
        raise KeyboardInterrupt
    return int(failed)


def _description(summary: Summary) -> str:
    try:
        return "\n".join(describe_fit(summary))
    except Exception as error:
        notice = setback("print_failed", error)
        return f"Warning [{notice.code}]: {notice.message}"


def _fit_and_out(options: Namespace, inputs: Iterable[Any] = ()) -> tuple[Path, Path]:
    source, out = result_file(options.fit), writable_file(options.out)
    check_not_input(out, [source, *inputs])
    check_not_part_of_fit(out)
    return source, out


def predict(options: Namespace) -> int:
    reading = _reading(options)
    inputs = readable_inputs([options.input], [reading["settings"]], options.equation or "")
    source, out = _fit_and_out(options, inputs)
    table_kind(out)
    with lasting_imports():
        from memkern.fitting.stored import load_fit
        from memkern.io.table_output import write_prediction

    loaded = load_fit(source)
    check_not_fitted(out, loaded.stored.summary, source.parent)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        solved = loaded.predict(
            {"path": options.input, **reading}, equation=options.equation, band=options.band
        )
    for line in describe_simulation(solved) if loaded.stored.summary.trajectory else ():
        print(line)
    if loaded.stored.summary.trajectory and table_kind(out) != "netcdf":
        solved = solved[[name for name in solved if "row" in solved[name].dims]]
    write_prediction(solved, out, {**loaded.stored.summary.settings, **reading["settings"]})
    for warning in caught:
        print(f"Warning: {warning.message}")
    units = {name: solved[name].attrs.get("units") for name in solved.data_vars}
    names = [f"{name} [{unit}]" if unit else str(name) for name, unit in units.items()]
    print(f"Wrote {', '.join(names)} in {out}")
    return 0


def export(options: Namespace) -> int:
    source, out = _fit_and_out(options)
    if find_format(options.format).table:
        table_kind(out)
    else:
        check_text_name(out, options.format)
    with lasting_imports():
        from memkern.exports.writing import write_export
        from memkern.fitting.stored import load_fit

    loaded = load_fit(source)
    check_not_fitted(out, loaded.stored.summary, source.parent)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # each format states its own range
        notes = write_export(loaded.stored, loaded.kernel, options.format, out, dict(options.set))
    print(*notes, f"Wrote {out}", sep="\n")
    return 0


def example(options: Namespace) -> int:
    out = writable_folder(options.out)
    from memkern.examples.simulate import write_example
    from memkern.gallery.example import write_problem

    write = write_problem if options.name in GALLERY_NAMES else write_example
    for path in write(options.name, out):
        print(f"Wrote {path}")
    return 0


def init(options: Namespace) -> int:
    folder = writable_folder(options.folder, "init")
    from memkern.pipeline.runtime.launch import init_folder

    init_folder(folder)
    print(f"Edit config.yaml in {folder}, then run `memkern run` there.")
    return 0
