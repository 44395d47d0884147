"""The engine's dataclasses as trees of arrays, and back. No pickle, so reading runs no code."""

import dataclasses
import datetime as dt
import importlib
import json
from typing import Any

import numpy as np
import pandas as pd

from riskengine.errors import RiskEngineError
from riskengine.notices import Notice

_TYPE = "__type__"
_OWN_PACKAGES = ("riskengine", "pivots", "correlation", "scenarios")


def to_tree(value: Any) -> Any:
    """Arrays, frames and scalars as they are; anything else as a dict that names its type."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | pd.DataFrame | str | bool | int | float):
        return value
    if value is None:
        return {_TYPE: "none"}
    if isinstance(value, dt.date):
        return {_TYPE: "date", "iso": value.isoformat()}
    if isinstance(value, tuple) and value and all(isinstance(item, Notice) for item in value):
        rows = [(notice.symbol, notice.kind, notice.message) for notice in value]
        return {_TYPE: "notices", "json": np.frombuffer(json.dumps(rows).encode(), np.uint8)}
    if isinstance(value, tuple | list):
        return {_TYPE: "tuple"} | {str(i): to_tree(item) for i, item in enumerate(value)}
    if isinstance(value, dict):
        # Keys are tickers, and a slash in one would split an HDF5 path.
        keys = np.array(list(value), dtype=str)
        return {_TYPE: "dict", "keys": keys, "values": to_tree(list(value.values()))}
    name = f"{type(value).__module__}:{type(value).__name__}"
    fields = (field.name for field in dataclasses.fields(value))
    return {_TYPE: name} | {field: to_tree(getattr(value, field)) for field in fields}


def from_tree(tree: Any) -> Any:
    """What ``to_tree`` was given, with tuples for lists."""
    if not isinstance(tree, dict):
        return tree
    match tree[_TYPE]:
        case "none":
            return None
        case "date":
            return dt.date.fromisoformat(tree["iso"])
        case "notices":
            return tuple(Notice(*row) for row in json.loads(tree["json"].tobytes()))
        case "tuple":
            return tuple(from_tree(tree[str(i)]) for i in range(len(tree) - 1))
        case "dict":
            return dict(zip(tree["keys"].tolist(), from_tree(tree["values"]), strict=True))
    fields = {name: from_tree(value) for name, value in tree.items() if name != _TYPE}
    return _own_dataclass(tree[_TYPE])(**fields)


def _own_dataclass(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if module.partition(".")[0] in _OWN_PACKAGES:
        found = getattr(importlib.import_module(module), attribute, None)
        if dataclasses.is_dataclass(found) and found.__module__ == module:
            return found
    raise RiskEngineError(f"a saved model holds {name}, which is no part of this engine")
