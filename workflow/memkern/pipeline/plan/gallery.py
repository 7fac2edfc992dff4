"""The jobs of the `gallery` target: a fit for each problem and seed, a table and a figure."""

from collections.abc import Mapping
from typing import Any

from memkern.equations.registry import module_of
from memkern.errors import InputError
from memkern.gallery.entries import LIMITS, equation_file, shipped_gallery
from memkern.io.paths import readable_file
from memkern.kernels.registry import FAMILIES, family_module
from memkern.pipeline import layout
from memkern.pipeline.plan.jobs import Job, Plan


def _wanted(config: Mapping[str, Any]) -> Mapping[str, Any]:
    given = config.get("gallery", {})
    return given if given.keys() == {"seeds", "problems"} else shipped_gallery() | given


def add_gallery(plan: Plan, config: Mapping[str, Any]) -> None:
    """Nothing is added where the config has given its name to something else."""
    table = layout.TABLE.format(root=layout.FULL, table="gallery")
    if "gallery" in config["experiments"] or table in plan.jobs:
        return
    wanted, fits, limits = _wanted(config), [], {}
    for name, entry in wanted["problems"].items():
        # Kept from the fits, so that a new limit reruns none.
        limits[name] = {key: entry[key] for key in LIMITS if key in entry}
        stated = {key: entry[key] for key in entry if key not in LIMITS}
        try:
            code = [module_of(entry["equation"]), *map(family_module, FAMILIES)]
        except InputError as error:
            raise InputError(f"config: gallery.problems.{name}.equation: {error}") from error
        files = [str(file)] if (file := equation_file(entry["equation"])) else []
        for seed in wanted["seeds"]:
            artifact = layout.GALLERY_FIT.format(root=layout.FULL, fit=f"{name}_seed{seed}")
            settings = {"name": name, "entry": stated, "seed": seed}
            fits.append(plan.add(Job("gallery_fit", artifact, settings, (), (), code, files)))
    texts = layout.siblings(table, *layout.TABLE_FORMATS)
    plan.ask("gallery", plan.add(Job("gallery_table", table, {"limits": limits}, fits, texts)))
    figure = layout.GALLERY_FIGURE.format(root=layout.FULL)
    pictures = layout.pictures(layout.FULL, "gallery")
    plan.ask("gallery", plan.add(Job("gallery_figure", figure, {}, [table, *fits], pictures)))


def gallery_files(plan: Plan, config: Mapping[str, Any]) -> list[str]:
    """The problems are checked only here, so that no other target waits for their simulators."""
    from memkern.gallery.checks import check_problem
    from memkern.gallery.problems import GalleryProblem

    if "gallery" not in plan.targets:
        raise InputError(
            "config: a sweep is named gallery, as this target's table is. Rename the sweep."
        )
    problems = _wanted(config)["problems"]
    for name, entry in problems.items():
        check_problem(GalleryProblem(name, entry))
        if file := equation_file(entry["equation"]):
            readable_file(file)
        if isinstance(limit := entry.get("limit"), Mapping) and limit["error_of"] not in problems:
            raise InputError(
                f"config: gallery.problems.{name}.limit: there is no problem {limit['error_of']}. "
                "Name one of the gallery's, or give a number."
            )
    return plan.files("gallery")
