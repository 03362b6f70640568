"""The generators, by the names that `generate` uses."""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import signature
from typing import Any

from fibermech.errors import InputError, unknown
from fibermech.network.graph import Network

from .lattices import LATTICES, lattice
from .paper import paper
from .random_sheet import random_sheet
from .voronoi import voronoi

GENERATORS: dict[str, Callable[..., Network]] = {"paper": paper, "random": random_sheet, "voronoi": voronoi}
GENERATORS |= {name: partial(lattice, name) for name in LATTICES}


def generated(kind: str, arguments: Mapping[str, Any], spelled: Callable[[str], str] = str) -> Network:
    """A seed is let pass for a kind that has no use for one. `spelled` gives an argument as the user wrote it."""
    if kind.lower() not in GENERATORS:
        raise unknown("kind", kind, GENERATORS)
    make = GENERATORS[kind.lower()]
    taken = signature(make).parameters
    if "cells" in taken and "cells" not in arguments:
        arguments = {"cells" if name == "pores" else name: value for name, value in arguments.items()}
    for name in arguments.keys() - {*taken, "seed"}:
        raise InputError(
            f"{spelled(name)} does not apply to a {kind} network. It takes {', '.join(map(spelled, taken))}."
        )
    try:
        return make(**{name: value for name, value in arguments.items() if name in taken})
    except TypeError:
        raise InputError(
            f"a {kind} network takes numbers, and a whole one for its seed. Check {dict(arguments)}."
        ) from None


def period_of(kind: str, network: Network) -> list[float]:
    """Of a network that was generated as periodic."""
    is_sheet = kind.lower() == "paper" or network.flat_axes[2]
    sides = network.size[:2] if is_sheet else network.size
    return list(sides.tolist())
