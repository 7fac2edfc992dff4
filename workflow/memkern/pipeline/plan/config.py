"""The workflow's config, checked before any job starts."""

import math
import re
import sys
from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import yaml
from jsonschema import ValidationError

from memkern.errors import InputError
from memkern.io.paths import AbsentError, program, readable_file, shown
from memkern.pipeline.plan.consistency import check_experiments
from memkern.pipeline.plan.published import is_published, with_defaults
from memkern.pipeline.plan.schema import defaults, validator
from memkern.pipeline.plan.sizes import LONGEST_FILE, check_lengths, check_sizes

Config = dict[str, Any]
WORDS = {"true": True, "false": False}


class _StrictLoader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                problem = f"the key `{key.value}` appears twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_config(path: str | Path) -> Config:
    """Unlike Snakemake's reader, this names the line of a mistake and refuses a repeated key."""
    try:
        file = readable_file(path)
    except AbsentError as error:
        raise InputError(
            f"There is no {path} here. Change to your study's folder, or start one with "
            "`memkern init DIR`."
        ) from error
    if (size := file.stat().st_size) > LONGEST_FILE:
        raise InputError(
            f"{path} has {size:,} bytes, and the limit is {LONGEST_FILE:,}. Shorten its lists, "
            "such as the seeds, or split it between folders."
        )
    try:
        config = yaml.load(file.read_bytes(), _StrictLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(
            f"{path}, line {line}: {error.problem}. Mend the YAML on or just before that line."
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not readable text ({error}). Save it as UTF-8.") from error
    except (ValueError, RecursionError) as error:  # as for a date that does not exist
        raise InputError(f"{path} holds a value that cannot be read ({error}). Mend it.") from error
    if not isinstance(config, dict):
        raise InputError(f"{path} holds no settings. Write them as `key: value` lines.")
    check_lengths(config)
    return config


def checked(config: Mapping[str, Any], needs_quick: bool = True) -> Config:
    """The config in one canonical form, with `quick` merged into a copy of the experiments.

    An edit of an experiment can break `quick`, which then blocks only those who need it.
    """
    check_lengths(config)
    full = _validated(config, "experiments")
    if (python := full.get("pysr", {}).get("python")) and not program(python):
        raise InputError(
            f"config: pysr.python: {shown(python)} is not a program. Name the Python of an "
            "environment that has PySR, or set null to have one built."
        )
    try:
        quick = _quick_experiments(config, full) if "quick" in full else {}
    except InputError as error:
        if needs_quick:
            hint = "`quick` is merged into `experiments`: what you remove there, remove here too."
            raise InputError(f"{error}\n{hint}") from error
        quick = {}
    return full | {"quick": quick}


def _quick_experiments(config: Mapping[str, Any], full: Config) -> Config:
    """From the config as written, where a null still removes an entry."""
    small = {}
    for name in full["quick"]:
        if name in full["experiments"]:
            small[name] = merged(full["experiments"][name], config["quick"][name])
        elif name not in config["experiments"]:
            raise InputError(f"config: quick.{name} is not one of the experiments. Rename it.")
    return _validated(full | {"experiments": small}, "quick")["experiments"]


def merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{key: merged(base.get(key), value) for key, value in changes.items()}}


def _validated(config: Mapping[str, Any], section: str) -> Config:
    clean = defaults() | _canonical(config, "")
    if errors := list(validator().iter_errors(clean)):
        for error in errors:
            _read_text_as_value(clean, error)
        if messages := [_explain(error, section) for error in validator().iter_errors(clean)]:
            raise InputError("\n".join(messages[:10]))
    clean["experiments"] = {
        name: with_defaults(entry) if is_published(entry) else entry
        for name, entry in clean["experiments"].items()
    }
    check_sizes(clean, section)
    check_experiments(clean["experiments"], section, clean["protocol"])
    return clean


def _canonical(value: Any, key: str) -> Any:
    """Without null entries, and with 5.0 as 5, so that the same meaning has the same hash."""
    if isinstance(value, Mapping):
        return {
            name: _canonical(item, f"{key}.{name}")
            for name, item in value.items()
            if item not in (None, "null")
        }
    if isinstance(value, list | tuple):
        return [_canonical(item, key) for item in value]
    if isinstance(value, date):  # as YAML reads 1990-01-01
        return value.isoformat()
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"config: {key[1:]} is too large for a float. Give a smaller number.")
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"config: {key[1:]} is {value}. Give a finite number.")
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return value


def _read_text_as_value(config: Config, error: ValidationError) -> None:
    """PyYAML reads 1e-3 as text, and Snakemake does so with every nested value of --config."""
    text = error.instance
    if not isinstance(text, str) or "propertyNames" in error.absolute_schema_path:
        return
    *parents, last = error.absolute_path
    holder = reduce(getitem, parents, config)
    try:
        holder[last] = _canonical(float(text), f".{last}")
    except ValueError:
        holder[last] = WORDS.get(text.lower(), text)


def _explain(error: ValidationError, section: str) -> str:
    path = [str(key) for key in error.absolute_path]
    if path[:1] == ["experiments"]:
        path[0] = section
    schema = error.schema if isinstance(error.schema, Mapping) else {}
    if error.validator == "additionalProperties" and isinstance(error.instance, Mapping):
        known = list(schema["properties"])
        patterns = schema.get("patternProperties", {})
        others = (str(key) for key in error.instance if key not in known)
        unknown = next(key for key in others if not any(re.search(each, key) for each in patterns))
        close = get_close_matches(unknown, known, 1)
        choices = ", ".join([*known, *(each["title"] for each in patterns.values())])
        remedy = f"Did you mean `{close[0]}`?" if close else f"Use one of: {choices}."
        return f"config: {'.'.join([*path, unknown])} is not a known key. {remedy}"
    if error.validator in ("maximum", "maxItems", "maxLength") and "description" not in schema:
        unit = {"maximum": "", "maxItems": " entries", "maxLength": " characters"}
        return (
            f"config: {'.'.join(path)}: {shown(error.instance)} is over the limit of "
            f"{error.validator_value:,}{unit[str(error.validator)]}. Reduce it; see docs/config.md."
        )
    if error.validator == "required":
        remedy = "Add it"
    elif path and "description" in schema:
        remedy = f"Give {schema['description']}"
    else:
        remedy = "Correct it"
    return (
        f"config: {'.'.join(path) or 'top level'}: {error.message}. {remedy}; see docs/config.md."
    )
