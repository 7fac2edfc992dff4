"""The config's schema, with the kernel families and their options from the registry."""

from functools import cache
from typing import Any

import yaml
from jsonschema import Draft202012Validator

from memkern.kernels.registry import OPTIONS
from memkern.pipeline.layout import SCHEMA


@cache
def validator() -> Draft202012Validator:
    return Draft202012Validator(_schema())


def defaults() -> dict[str, Any]:
    """Of the keys at the top level."""
    return {
        key: each["default"] for key, each in _schema()["properties"].items() if "default" in each
    }


@cache
def _schema() -> dict[str, Any]:
    schema = yaml.load(SCHEMA.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    definitions = schema["$defs"]
    known = definitions["options"]["properties"]
    definitions["networks"]["properties"] = {
        family: {
            "$ref": "#/$defs/variants",
            "additionalProperties": {
                "additionalProperties": False,
                "properties": {name: known.get(name, {}) for name in options},
            },
        }
        for family, options in OPTIONS.items()
    }
    return schema
