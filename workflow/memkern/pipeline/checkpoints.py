"""An optimiser's state in a NetCDF file, so that a killed job resumes to the same result."""

import json
import logging
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
import xarray as xr

from memkern.errors import InputError
from memkern.io.artifacts import read_artifact, settings_of, write_artifact

log = logging.getLogger(__name__)


class FileCheckpoint:
    """Saves at most once in `interval` seconds, and loads only a state of its `fingerprint`."""

    def __init__(self, path: Path, fingerprint: str, interval: float) -> None:
        self.path = path
        self._identity = {"fingerprint": fingerprint}
        self._interval = interval
        self._saved_at = time.monotonic()

    def load(self) -> dict[str, Any] | None:
        if not self.path.exists():
            return None
        try:
            stored = read_artifact(self.path)
        except InputError as error:
            log.warning("Starting afresh: %s", error)
            return None
        if settings_of(stored) != self._identity:
            log.warning("Starting afresh: the checkpoint is of other code, settings or data.")
            return None
        log.info("Resuming from %s", self.path)
        return _decode(json.loads(stored["state"].item()), stored)

    def offer(self, state: dict[str, Any]) -> None:
        if time.monotonic() - self._saved_at < self._interval:
            return
        stored = xr.Dataset()
        stored["state"] = json.dumps(_encode(state, stored))
        write_artifact(stored, self.path, settings=self._identity)
        log.info("Checkpoint at step %d, loss %.6g", len(state["losses"]), state["losses"][-1])
        self._saved_at = time.monotonic()


def _encode(value: Any, stored: xr.Dataset) -> Any:
    """JSON for `value`, with its arrays and tensors moved into `stored`."""
    value = value.detach().cpu().numpy() if isinstance(value, torch.Tensor) else value
    if isinstance(value, np.ndarray):
        name = f"tensor_{len(stored)}"
        dimensions = [f"axis{axis}_{size}" for axis, size in enumerate(value.shape)]
        stored[name] = (dimensions, value)
        return {"tensor": name}
    if isinstance(value, dict):  # as pairs, since keys may be numbers
        return {"pairs": [[key, _encode(item, stored)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_encode(item, stored) for item in value]
    return value


def _decode(value: Any, stored: xr.Dataset) -> Any:
    match value:
        case {"tensor": name}:
            return stored[name].values.copy()
        case {"pairs": pairs}:
            return {key: _decode(item, stored) for key, item in pairs}
        case list():
            return [_decode(item, stored) for item in value]
    return value
