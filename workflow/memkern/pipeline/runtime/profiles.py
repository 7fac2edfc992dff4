"""The entries of --set-resources, which come from profiles and from the command line."""

from collections.abc import Mapping, MutableMapping
from typing import Any


def add_profile_resources(given: MutableMapping[str, Any], of_profiles: Mapping[str, Any]) -> None:
    """Add to each rule's `given` entries those of the profiles that they do not replace."""
    for rule, resources in of_profiles.items():
        own = given.setdefault(rule, resources)
        for name, resource in resources.items():
            # Some clusters take GPUs only as `gres`, which then stands for the profile's `gpu`.
            if name not in own and not (name == "gpu" and _has_gpu_gres(own)):
                own[name] = resource


def asks_for_gpu(resources: Mapping[str, Any]) -> bool:
    """Of one rule's entries in --set-resources."""
    return _as_written(resources, "gpu") not in ("", "0") or _has_gpu_gres(resources)


def _has_gpu_gres(resources: Mapping[str, Any]) -> bool:
    return "gpu" in _as_written(resources, "gres")


def _as_written(resources: Mapping[str, Any], name: str) -> str:
    return next((str(value.raw) for key, value in resources.items() if key == name), "")
