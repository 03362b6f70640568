"""A result as plain arrays for a browser to draw: the fibers as polylines, and a part as triangles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibermech._core.arrays import Array, norm, ranges
from fibermech.errors import unknown
from fibermech.formats.meshes import MeshField
from fibermech.network.graph import Network, bond_mask

MOST_VERTICES = 30_000
MOST_TRIANGLES = 60_000
COLOURS = (
    *("peak_stress", "axial_stress", "temperature", "displacement", "failure_index", "axial_force", "axial_strain"),
    *("bending_moment", "shear_force", "torque", "flux", "heat_flux", "rotation"),
)
"""The arrays that can colour it. The first that it has is the default."""


@dataclass(frozen=True)
class Drawing:
    """Of one field. Each vertex is one of its `nodes`."""

    nodes: Array
    edges: Array | None
    """For lines: the edges before and after each vertex. A vertex that has -1 parts two lines."""
    triangles: Array | None
    share: float
    """Of the field that is drawn."""

    @classmethod
    def of(cls, field: Network | MeshField, room: float) -> "Drawing":
        """`room` is its share of the vertices."""
        return _lines(field, int(room * MOST_VERTICES)) if isinstance(field, Network) else _surface(field)

    def at_vertices(self, values: Array) -> Array:
        found = values[self.nodes].astype(np.float32)
        if self.edges is not None:
            found[self.edges[:, 0] < 0] = np.nan
        return found

    def coloured(self, field: Network | MeshField, name: str) -> Array:
        """Between two edges, a vertex has the value that is larger in size."""
        if name in field.point_data:
            return self.at_vertices(_sizes(field.point_data[name]))
        if self.edges is None or not isinstance(field, Network) or name not in field.edge_data:
            return np.full(len(self.nodes), np.nan, np.float32)
        before, after = _sizes(field.edge_data[name])[self.edges].T
        return np.where(np.abs(before) > np.abs(after), before, after).astype(np.float32)


class Scene:
    """What is drawn of a problem's results. The `fields` are those of any one, as `result_files` has them."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        edges = {name: len(field.edges) if isinstance(field, Network) else 0 for name, field in fields.items()}
        total = sum(edges.values()) or 1
        self.drawings = {name: Drawing.of(field, edges[name] / total) for name, field in fields.items()}
        self.points = [drawing.at_vertices(fields[name].points) for name, drawing in self.drawings.items()]
        arrays = {name for field in fields.values() for name in (*field.point_data, *getattr(field, "edge_data", ()))}
        self.colours = [name for name in COLOURS if name in arrays]

    def view(self, fields: Mapping[str, Any], colour: str) -> list[tuple[Array | None, Array]]:
        """For each drawing, its vertices' displacements, if it has any, and their values."""
        if colour not in self.colours:
            raise unknown("colour", colour, self.colours)
        found = []
        for name, drawing in self.drawings.items():
            motions = fields[name].point_data.get("displacement")
            found.append(
                (None if motions is None else drawing.at_vertices(motions), drawing.coloured(fields[name], colour))
            )
        return found


def _sizes(values: Array) -> Array:
    return norm(values) if values.ndim > 1 else values


def _lines(network: Network, most: int) -> Drawing:
    """Edges that follow each other make one line. Where there are too many, whole lines are left out at random."""
    fibers = np.flatnonzero(~bond_mask(network))
    fibers = fibers if len(fibers) else np.arange(len(network.edges))
    ends = network.edges[fibers]
    firsts = np.flatnonzero(
        np.append(True, ends[1:, 0] != ends[:-1, 1]) | (np.arange(len(ends)) % max(most // 30, 2) == 0)
    )
    counts = np.diff(np.append(firsts, len(ends)))
    order = np.random.default_rng(0).permutation(len(firsts))
    chosen = np.sort(order[: max(1, np.searchsorted(np.cumsum(counts[order] + 2), most, "right"))])
    firsts, counts = firsts[chosen], counts[chosen]

    steps = ranges(np.zeros(len(counts), int), counts + 2)
    first, count = np.repeat(firsts, counts + 2), np.repeat(counts, counts + 2)
    before, after = first + np.clip(steps - 1, 0, count - 1), first + np.minimum(steps, count - 1)
    nodes = np.where(steps < count, ends[after, 0], ends[after, 1])
    edges = np.where((steps > count)[:, None], -1, fibers[np.column_stack([before, after])])
    return Drawing(nodes, edges, None, counts.sum() / len(fibers))


def _surface(field: MeshField) -> Drawing:
    facets = field.facets()
    kept = facets[:: 1 + (len(facets) - 1) // MOST_TRIANGLES]
    nodes, triangles = np.unique(kept, return_inverse=True)
    return Drawing(nodes, None, triangles.reshape(-1, 3).astype(np.int32), len(kept) / len(facets))
