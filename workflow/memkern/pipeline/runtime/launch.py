"""Start the workflow, from a checkout or from the installed package."""

import io
import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from pathlib import Path

from memkern.errors import InputError
from memkern.io.memory import lasting_imports
from memkern.io.paths import AbsentError, existing, is_file, readable_file, writable_folder
from memkern.pipeline import layout
from memkern.pipeline.runtime.locks import clear_stale_locks, forget_owners

EXAMPLES = layout.PACKAGE / "examples" / "equations"
PROFILE_FLAGS = ("--profile", "--workflow-profile")
# Snakemake's options that run no jobs or that choose its output, beside those named list_*.
OWN_OUTPUT = """
    archive cleanup_metadata cleanup_shadow conda_cleanup_envs conda_create_envs_only
    container_cleanup_images containerize d3dag dag debug debug_dag delete_all_output
    delete_temp_output deploy_sources detailed_summary dryrun filegraph generate_unit_tests
    immediate_submit lint logger print_compilation printshellcmds quiet report reporter rulegraph
    summary touch unlock
"""


def init_folder(path: Path) -> None:
    """Make a study folder with the default config, the profiles, and example classes."""
    if os.path.lexists(path / "config.yaml"):
        raise InputError(f"{path} already has a config.yaml. Keep it, or choose another folder.")
    sources = {Path("config.yaml"): layout.HOME / "config.yaml"}
    for source in layout.PROFILES.glob("*/config.yaml"):
        sources[Path("profiles", source.parent.name, source.name)] = source
    for source in EXAMPLES.glob("[!_]*.py"):
        sources[Path("equations", source.name)] = source
    for source in EXAMPLES.with_name("kernels").glob("[!_]*.py"):
        sources[Path("kernels", source.name)] = source
    try:
        for name, source in reversed(sources.items()):
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            if not os.path.lexists(path / name):
                shutil.copyfile(source, path / name)
    except OSError as error:
        raise InputError(
            f"Cannot fill {path}: {error}. Choose a folder that you can write."
        ) from error


def snakemake_arguments(arguments: Sequence[str]) -> list[str]:
    """The user's arguments, on all cores unless they choose cores or a profile."""
    given = list(arguments)
    flags = [argument.partition("=")[0] for argument in given]
    for place, (flag, argument) in enumerate(zip(flags, arguments, strict=True)):
        if flag in PROFILE_FLAGS and "=" in argument:
            given[place] = f"{flag}={_find_profile(argument.partition('=')[2])}"
        elif place and arguments[place - 1] in PROFILE_FLAGS:
            given[place] = _find_profile(argument)
    chosen = "SNAKEMAKE_PROFILE" in os.environ or any(
        flag in ("--cores", "--jobs", *PROFILE_FLAGS) or flag.startswith(("-c", "-j"))
        for flag in flags
    )
    # Outputs are written whole, so a job that was cut short can always be run again.
    defaults = ["--scheduler", "greedy", "--rerun-incomplete"]
    cores = [] if chosen else ["--cores", "all"]
    snakefile = ["--snakefile", str(layout.HOME / "Snakefile")]
    return [*snakefile, *cores, *defaults, *given]


def run_workflow(arguments: Sequence[str]) -> int:
    """Be Snakemake, so that a signal to this process reaches it and no kill can orphan it."""
    with lasting_imports():
        from snakemake import cli
        from snakemake.exceptions import print_exception

        from memkern.pipeline.runtime.snakemake_patches import command_line

    given = snakemake_arguments(arguments)
    remarks = io.StringIO()  # the profiles in use, or what is wrong with the arguments
    try:
        with redirect_stderr(remarks):
            parser, options = cli.parse_args(given)
    except (Exception, SystemExit) as error:
        sys.stderr.write(remarks.getvalue())
        if isinstance(error, SystemExit):
            raise
        print_exception(error)
        return 1

    def run_snakemake() -> int:
        try:
            with command_line(given):
                return 0 if cli.args_to_api(options, parser) else 1
        except Exception as error:
            print_exception(error)
            return 1

    for name in options.configfile or ():
        readable_file(name)
    if options.directory:
        writable_folder(options.directory, "--directory")
    _prepare_locks(options)
    if not wants_own_output(options):
        if not options.verbose:
            from memkern.pipeline.runtime.quiet_run import run_quietly

            return run_quietly(run_snakemake, options)
        # One --verbose is ours. Only a second one asks Snakemake for its debugging.
        options.verbose = arguments.count("--verbose") != 1
    sys.stderr.write(remarks.getvalue())
    return run_snakemake()


def wants_own_output(options: Namespace) -> bool:
    """Whether Snakemake's parsed options ask for something that a quiet run would hide."""
    named = OWN_OUTPUT.split()
    return any(
        value for name, value in vars(options).items() if name in named or name.startswith("list_")
    )


def _prepare_locks(options: Namespace) -> None:
    folder = options.directory or Path()
    if options.unlock:
        forget_owners(folder)
    elif not (options.dryrun or options.nolock) and clear_stale_locks(folder):
        print("memkern: cleared the lock of a run that has died.", file=sys.stderr, flush=True)


def _find_profile(name: str) -> str:
    """A bare name means the study folder's own profile, or else the packaged one."""
    for folder in (Path(), Path("profiles"), layout.PROFILES):
        if is_file(folder / name / "config.yaml"):
            return str((folder / name).absolute())
    with suppress(AbsentError):  # Snakemake has more places to look in
        existing(name)
    return name
