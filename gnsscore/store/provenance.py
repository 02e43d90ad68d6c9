"""What a stored file was made from, and the hash by which later steps know its content."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from gnsscore.store.layout import FORMAT_VERSION


@cache
def product_version() -> str:
    return version("gnssclock")


@dataclass(frozen=True)
class Recipe:
    """The hashes of a step's inputs, by name, and the settings that bear on it, as JSON values."""

    inputs: Mapping[str, str]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        """Equal digests mean that the step need not run again."""
        parts = [FORMAT_VERSION, product_version(), self.settings, self.inputs]
        return hashlib.sha256(_json(parts).encode()).hexdigest()

    def as_attrs(self) -> dict[str, Any]:
        """The record that every stored file carries. Only here does wall-clock time appear."""
        return {
            "format_version": FORMAT_VERSION,
            "gnssclock_version": product_version(),
            "settings": _json(self.settings),
            "inputs": _json(self.inputs),
            "date_created": datetime.now(UTC).isoformat(timespec="seconds"),
        }


PROVENANCE_ATTRS = ("format_version", "gnssclock_version", "settings", "inputs", "date_created")


def content_digest(dataset: xr.Dataset) -> str:
    """A hash of the arrays and attributes, so that a file made again alike disturbs nothing after it."""
    attrs = {name: value for name, value in dataset.attrs.items() if name not in PROVENANCE_ATTRS}
    digest = hashlib.sha256(_json(attrs).encode())
    for name in sorted(map(str, dataset.variables)):
        values = dataset.variables[name].values
        values = values.astype(str) if values.dtype == object else values
        digest.update(f"{name} {values.dtype} {values.shape}".encode())
        digest.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.number | np.bool_):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)
