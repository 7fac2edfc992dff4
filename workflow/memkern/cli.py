"""The `memkern` command. Only light modules are imported before the arguments are known."""

import argparse
import atexit
import os
import re
import sys
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from memkern.equations.registry import EQUATIONS
from memkern.errors import MemkernError
from memkern.examples.catalogue import GALLERY_NAMES, NAMES
from memkern.exports.registry import FORMATS
from memkern.io.memory import as_command
from memkern.kernels.registry import AUTO, FAMILIES
from memkern.limits import MOST_GIVEN_TERMS, PYSR_ROUNDS

_EXAMPLES = """examples:
  memkern fit test.csv --equation relaxation --out fit
  memkern predict fit loading.csv --out stress.csv
  memkern export fit --format abaqus --set modulus=shear --set poisson=0.45 --out prony.inp
  memkern init study && cd study && memkern run quick

Exit codes: 0 done, even with warnings; 1 failed; 2 bad input.
`memkern COMMAND --help` tells more."""

_EQUATION_LINES = "".join(
    f"  {name:<13} {data:<37} {settings}\n" for name, (_, data, settings) in EQUATIONS.items()
)
_FIT = f"""equations, their data, and their settings:
{_EQUATION_LINES}  FILE.py:NAME  your unknowns and inputs              yours, history
Your class gives `rhs`, and may have several unknowns, inputs and kernels; `memkern example --help`
lists ones to start from. An input may be a file, and a setting or a field's `initial` `fitted`.
A sweep may also have tan_delta, magnitude, phase or viscosity for storage or loss.
Settings of the reader: dt, step, sheet, decimal, strain_unit, frequency_unit, phase_unit,
clock, dates.
Tests at several temperatures: --set reference_temperature=25 fits their shifts with the kernel,
and vertical=fitted adds vertical shifts. In creep, inertia=fitted fits the instrument's ringing.

examples:
  memkern fit isotherms.csv --equation sweep --set reference_temperature=25 --out fit
  memkern fit samples/*.csv --equation sweep --each --out fits
  memkern fit ramp.csv --equation relaxation --kernel mc-kan --window 0.3:140 --out fit
  memkern fit vacf.npy --equation gle --set dt=0.001ps --out fit
  memkern fit decay.txt --equation response --set input=irf.txt --terms 2 --out fit
  memkern fit slow.csv fast.csv --equation relaxation --column stress=F --out fit
  memkern fit field.nc --equation allen-cahn --set initial=fitted --out fit
  memkern fit head.csv --equation well.py:Well --set rain=rain.csv --window 1990-01-01: --out fit"""

_PREDICT = """INPUT holds, for a fit of
  relaxation, creep, sweep   time and strain, time and stress, or frequency
  volterra, gle              time
  trajectory                 frames to compare a simulation with, or lags alone
  response                   time and input
  your own table equation    time and its inputs
  a field                    the initial state and the times, as NetCDF
A fit with a reference temperature predicts at another one with --set temperature=40, or with a
temperature column in INPUT. A trajectory's fit takes --set duration, particles and seed, and
output=positions for the simulated frames themselves.

examples:
  memkern predict fit loading.csv --out stress.csv
  memkern predict fit loading.csv --band --out stress.csv
  memkern predict fit loading.csv --set temperature=40 --out stress.csv
  memkern predict fit COLVAR --out msd.csv
  memkern predict fit times.csv --set initial=2 --out decay.csv"""


def _listed(names: Sequence[str]) -> str:
    return textwrap.indent(textwrap.fill(", ".join(names), 94, break_on_hyphens=False), "  ")


_EXAMPLE = f"""first steps:
{_listed(NAMES)}
the gallery, with systems, histories, inputs, unknown starts and each geometry:
{_listed(GALLERY_NAMES)}

NAME.txt gives the true kernel, and the command that finds it."""

_RUN = """A run shows its progress, any failure and a summary. Snakemake's own output goes to
.snakemake/log/. Dry runs, and flags that ask Snakemake for information, print as usual.

examples:
  memkern run quick
  memkern run gallery
  memkern run --dry-run
  memkern run --profile slurm --config protocol=paper"""


def _pair(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not (sign and key.strip() and value):
        raise argparse.ArgumentTypeError(f"{text!r} needs a name, an equals sign and a value")
    return key.strip(), value


def _share_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _add_pairs(parser: argparse.ArgumentParser, flag: str, shape: str, text: str) -> None:
    parser.add_argument(flag, action="append", default=[], type=_pair, metavar=shape, help=text)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    _add_pairs(parser, "--set", "KEY=VALUE", "a setting of the equation or of the reader")
    _add_pairs(parser, "--column", "ROLE=NAME", "a role's column, by name or by number from 1")
    _add_pairs(parser, "--scale", "ROLE=FACTOR", "multiply a column")
    _add_pairs(parser, "--offset", "ROLE=NUMBER", "add to a column, after any scale")


def _add_fit_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument
    add("data", nargs="+", metavar="DATA", help="one or more files that share the kernel")
    add("--equation", required=True, metavar="NAME", help="see below")
    add("--out", required=True, metavar="DIR", help="replaces only an earlier fit")
    add(
        "--each",
        action="store_true",
        help="one fit for each file or match of a pattern, in DIR/NAME, with a table and a page "
        "that compare them; a bad file does not stop the rest",
    )
    add("--workers", type=int, metavar="N", help="fits at once with --each; by default one a core")
    add(
        "--kernel",
        metavar="NAME",
        help=f"{', '.join(FAMILIES)}, {AUTO}, or FILE.py:NAME for your own torch module; each "
        "equation has a default",
    )
    _add_pairs(fit, "--kernel-option", "KEY=VALUE", "such as hidden=[4,4], or your module's own")
    add(
        "--terms",
        type=int,
        metavar="N",
        help=f"modes or time scales, up to {MOST_GIVEN_TERMS}; by default the data choose",
    )
    _add_reading(fit)
    add(
        "--window",
        metavar="START:END",
        help="fit only these times or dates; earlier loading still counts",
    )
    add(
        "--weights",
        choices=("absolute", "relative", "poisson", "sd"),
        help="by default the data choose",
    )
    add(
        "--holdout",
        type=_share_or_word,
        metavar="SHARE|files",
        help="also fit without the last share of the rows, or without each file, and predict them",
    )
    add("--seed", type=int, default=0, help="of a network's first weights, and of PySR")
    add("--pysr", action="store_true", help="also search formulas with PySR (minutes)")
    add(
        "--pysr-rounds",
        type=int,
        metavar="N",
        help=f"the most rounds of that search, of about 20 s each; by default {PYSR_ROUNDS}",
    )
    add(
        "--law",
        action="append",
        dest="laws",
        metavar="TEXT",
        help="a form to rank with the known laws, as in 'sech: a/cosh(t/tau), a=1, tau=0.5'",
    )


def build_parser() -> argparse.ArgumentParser:
    style = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="memkern",
        description="Find the memory or nonlocal kernel of an equation from measurements.",
        epilog=_EXAMPLES,
        formatter_class=style,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=text, description=text, epilog=epilog, formatter_class=style
        )

    _add_fit_options(command("fit", "find one kernel from one or more files", _FIT))

    predict = command("predict", "solve a new loading or initial state", _PREDICT)
    predict.add_argument("fit", metavar="DIR", help="the folder of a fit")
    predict.add_argument("input", metavar="INPUT")
    predict.add_argument("--out", required=True, metavar="FILE", help=".csv, .tsv, .xlsx or .nc")
    predict.add_argument("--equation", metavar="FILE.py:NAME", help="for a fit of your own")
    predict.add_argument(
        "--band", action="store_true", help="add lower and upper, the prediction's 95%% band"
    )
    _add_reading(predict)

    formats = "".join(f"  {name:<16} {each.help}\n" for name, each in FORMATS.items())
    example = "example:\n  memkern export fit --format moduli --out moduli.csv"
    export = command(
        "export", "write the kernel for another program", f"formats:\n{formats}\n{example}"
    )
    export.add_argument("fit", metavar="DIR", help="the folder of a fit")
    export.add_argument("--format", required=True, choices=FORMATS, metavar="NAME")
    export.add_argument("--out", required=True, metavar="FILE")
    _add_pairs(export, "--set", "KEY=VALUE", "what the format needs")

    simulate = command("example", "write simulated data to try memkern on", _EXAMPLE)
    simulate.add_argument("name", choices=NAMES + GALLERY_NAMES, metavar="NAME", help="see below")
    simulate.add_argument("--out", required=True, metavar="DIR")

    command("init", "start a study folder").add_argument("folder", metavar="DIR")
    run = command("run", "run the workflow here; other arguments go to Snakemake", _RUN)
    run.add_argument(
        "--verbose", action="store_true", help="show Snakemake's output; twice, its debugging too"
    )
    return parser


def _join_window(arguments: Sequence[str]) -> list[str]:
    """argparse would take a window that starts with a minus sign for an option."""
    joined: list[str] = []
    for word in arguments:
        if joined[-1:] == ["--window"] and re.match(r"-([\d.]|inf)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _dispatch(arguments: Sequence[str]) -> int:
    if arguments[:1] == ["run"] and arguments[1:] not in (["-h"], ["--help"]):
        from memkern.pipeline.runtime.launch import run_workflow

        return run_workflow(list(arguments[1:]))
    parser = build_parser()
    options = parser.parse_args(_join_window(arguments))
    if options.version:
        from importlib.metadata import version

        print(f"memkern {version('memkern')}")
        return 0
    if options.command is None:
        parser.print_help(sys.stderr)
        return 2
    from memkern import commands

    with as_command():
        return getattr(commands, options.command)(options)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # formulas and units are not ASCII
            stream.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except MemkernError as error:
        print(f"memkern: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("memkern: interrupted.", file=sys.stderr)
        return 130


def command() -> NoReturn:
    """`main` as a whole process, which ends without taking torch apart object by object."""
    codes: list[int] = []
    atexit.register(_leave, codes)  # registered first, so run after the libraries' handlers
    code = main()
    from memkern.io.user_code import user_code_has_run

    # A user's code may have left files open, which only the usual way out would flush.
    if not user_code_has_run():
        codes.append(code)
    sys.exit(code)


def _leave(codes: list[int]) -> None:
    with suppress(OSError, AttributeError):  # the usual way out deals with a closed stream
        sys.stdout.flush()
        sys.stderr.flush()
        if codes:
            os._exit(codes[0])
