"""A material as plain values, for a file's header."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .bonds import Bonds
from .catalog import MODELS, material_class
from .sections import SHAPES, Rigidities

_KINDS = {kind.__name__: kind for kind in (*map(material_class, MODELS), *SHAPES.values(), Rigidities, Bonds)}


def described(value: Any) -> Any:
    if not is_dataclass(value):
        return np.asarray(value).tolist() if isinstance(value, list | tuple) else value
    given = {item.name: getattr(value, item.name) for item in fields(value)}
    return {"kind": type(value).__name__} | {name: described(v) for name, v in given.items() if v is not None}


def restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return _KINDS[value["kind"]](**{name: restored(v) for name, v in value.items() if name != "kind"})
