"""Properties that are a number, an array by edge, the name of an array of the network, or a formula of such."""

import re
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fibermech._core.arrays import Array, point_text
from fibermech._core.formula import Formula
from fibermech.errors import InputError, located
from fibermech.network.graph import Network, has_array, middles

Property: TypeAlias = float | str | Array
ZERO_TOO = -1e-300
"""As `low`, this allows zero."""


def by_edge(
    network: Network, name: str, value: Property, low: float = 0.0, high: float = np.inf, blank: float | None = None
) -> Array:
    """A property's value on every edge. It must be finite, above `low`, and at most `high`.

    With a `blank`, an array may have NaN on some edges, which get that value.
    """
    with located(name):
        values = np.asarray(_named(network, value) if isinstance(value, str) else value, float)
    if values.shape not in ((), (len(network.edges),)):
        raise InputError(f"{name} has shape {values.shape}. Give one number, or one for each edge.")
    is_blank = np.isnan(values) & (blank is not None and values.ndim > 0)
    if is_blank.any():
        values = np.where(is_blank, blank or 0.0, values)
    bad = np.flatnonzero(~((values > low) & (values <= high) & np.isfinite(values) | is_blank))
    if len(bad):
        usual = {
            (0, np.inf): "positive and finite",
            (ZERO_TOO, np.inf): "zero or more, and finite",
            (-np.inf, np.inf): "finite",
        }
        wanted = usual.get((low, high), f"above {low:g} and at most {high:g}")
        found = f"is {values.flat[bad[0]]:g}"
        if values.ndim:
            middle = network.points[network.edges[bad[0]]].mean(axis=0)
            found += f" on the edge at {point_text(middle)}, one of {len(bad)} such edges"
        source = f' (the array "{value}")' if isinstance(value, str) else ""
        raise InputError(f"{name}{source} {found}. It must be {wanted}.")
    return np.broadcast_to(values, len(network.edges))


def _named(network: Network, text: str) -> Array:
    """An array, or a formula of arrays and of the edges' middles."""
    if has_array(network, text) or re.fullmatch(r"[^\W\d][\w .]*", text):
        return network.edge_array(text)
    if re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?\s*[^\W\d]*\d?", text.strip()):
        raise InputError(f'is the text "{text}". Give a plain number, with no quotes and no unit.')
    names = [*network.edge_data, *network.point_data]
    arrays = {name: partial(network.edge_array, name.lower()) for name in names}
    try:
        return Formula(text, arrays)(middles(network))
    except InputError:
        raise
    except ValueError:
        raise InputError(f'"{text}" uses an array with several components. Use scalar ones.') from None


def checked_curve(given: Any) -> tuple[tuple[float, float], ...]:
    """Pairs of strain and stress, with the origin among them."""
    try:
        table = np.array(given, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or table.shape[1] != 2 or not np.isfinite(table).all() or not (table[:, 0] > 0).any():
        raise InputError("a curve is a list of pairs [strain, stress], of which one at least is in tension.")
    if not (np.diff(table[:, 0]) > 0).all():
        raise InputError("the curve's strains must rise from each pair to the next.")
    if table[table[:, 0] == 0, 1].any():
        raise InputError("the curve has a stress at no strain. It must go through the origin.")
    table = np.vstack([table[table[:, 0] < 0], [0, 0], table[table[:, 0] > 0]])
    if (falls := np.diff(table[:, 1]) < 0).any():
        raise InputError(
            f"the curve falls before the strain {table[falls.argmax() + 1, 0]:g}. An elastic one must not: for a fiber "
            "that fails, give a strength."
        )
    if not table[table[:, 0] > 0][0, 1] > 0:
        raise InputError("the curve starts level, and so has no modulus. Give its first stress a small value.")
    return tuple((strain, stress) for strain, stress in table.tolist())
