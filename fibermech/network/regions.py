"""Ways to choose nodes, for supports and loads."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech.errors import InputError, spelled, unknown

from .graph import Network

FACES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_MOST_DEEPENINGS = 20
_HELD = 0.85  # of the cross-section: a grip that holds this much is sound
_HELD_BY_CHANCE = 0.7  # the least that random scatter excuses
_HELD_OF_A_LATTICE = 0.6  # the least that staggered rows excuse
_HELD_WHOLLY = 0.97  # what the advised depth holds
_DEVIATIONS = 2.2  # of a random count of edges: the scatter that is put down to chance
_BEHIND = np.linspace(0.05, 0.3, 12)  # of the length: where the cross-section behind a grip is measured
_SLACK = 1e-7  # of the diagonal: a node this far outside a region is on its border


@dataclass(frozen=True)
class Region(ABC):
    """Some nodes of a network. As a support it holds the components in `fix`: by default, all.

    A support with a `stiffness`, by component and in all, rests on springs, and by default fixes nothing.
    """

    fix: Sequence[str] | None = field(default=None, kw_only=True)
    stiffness: Mapping[str, float] | None = field(default=None, kw_only=True)

    def nodes(self, network: Network) -> Array:
        """The indices of the nodes inside. A region with none is refused."""
        distances = distances_to(self, network)
        inside = np.flatnonzero(distances <= 0)
        if not len(inside):
            raise InputError(f"holds no node. {self._remedy(float(distances.min()))}")
        return inside

    @abstractmethod
    def _distances(self, network: Network) -> Array:
        """How far each node is outside."""

    def _remedy(self, nearest: float) -> str:
        return f"The nearest is {nearest:.3g} outside it; move it or make it larger."


def distances_to(region: Region, network: Network) -> Array:
    """How far each node is outside a region. It is zero or less for those that the region holds."""
    return region._distances(network) - _SLACK * network.diagonal  # noqa: SLF001


@dataclass(frozen=True)
class Face(Region):
    """The nodes within `depth` of faces of the bounding box: "xmin" to "zmax", several, or "all"."""

    face: str | Sequence[str]
    depth: float = 0.0

    def _names(self, network: Network) -> list[str]:
        names = [self.face] if isinstance(self.face, str) else list(self.face)
        if "all" in names:
            names.remove("all")
            names += [name for number, name in enumerate(FACES) if not network.flat_axes[number // 2]]
        if not names:
            raise InputError('names no face. Give one, such as "xmin".')
        return names

    def _distances(self, network: Network) -> Array:
        if not 0 <= self.depth < np.inf:
            raise InputError(f"has depth {self.depth}. Give a distance of zero or more.")
        distances = np.full(len(network.points), np.inf)
        for name in self._names(network):
            if name not in FACES:
                raise InputError(f"has an {unknown('face', name, [*FACES, 'all'])}")
            axis, side = divmod(FACES.index(name), 2)
            if network.flat_axes[axis]:
                raise InputError(
                    f"would hold every node, since the network has no extent along {name[0]}. "
                    "Choose a face at its border, or a box to hold it all."
                )
            distances = np.minimum(distances, np.abs(network.points[:, axis] - network.bounds[side, axis]))
        return distances - self.depth


@dataclass(frozen=True)
class Grip(Face):
    """A face whose depth the user gives by an `option` of a command."""

    option: str = "--grip-depth"


def loose_grip(network: Network, face: Face) -> tuple[float, float] | None:
    """If a face holds too little of the cross-section behind it: that share, and a depth of two digits that will do."""
    first = found = _looseness(network, face)
    depth = face.depth
    for _ in range(_MOST_DEEPENINGS):
        if found is None:
            break
        step = 10.0 ** (np.floor(np.log10(found[1])) - 1)
        depth = float(f"{np.ceil(found[1] / step) * step:.2g}")
        found = _looseness(network, replace(face, depth=depth))
    return first and (first[0], depth)


def _looseness(network: Network, face: Face) -> tuple[float, float] | None:
    """A cross-section is the sum of the cosines of the edges that pass through a plane."""
    found = []
    slack = _SLACK * network.diagonal
    for name in face._names(network):  # noqa: SLF001
        axis, side = divmod(FACES.index(name), 2)
        length = network.size[axis]
        ends = np.abs(network.points[:, axis] - network.bounds[side, axis])[network.edges]
        near, far = ends.min(axis=1), ends.max(axis=1)
        is_near = near < face.depth + _BEHIND[-1] * length
        cosines = np.abs(network.tangents[is_near, axis])
        depths = np.append(near[is_near], far[is_near])
        order = np.argsort(depths)
        depths = depths[order]
        sections = np.cumsum(np.append(cosines, -cosines)[order])
        planes = face.depth + slack + length * np.append(0, _BEHIND)
        held, *behind = sections[np.searchsorted(depths, planes, "right") - 1]

        # Random scatter is no flaw of the grip, and nor is a specimen that widens slowly.
        whole = float(np.median(behind))
        by_chance = max(whole - _DEVIATIONS * np.sqrt(whole), _HELD_BY_CHANCE * whole)
        if held >= min(_HELD * whole, by_chance):
            continue

        ends_a_row = np.diff(depths, append=np.inf) > slack
        is_enough = (depths > face.depth) & (sections >= _HELD_WHOLLY * whole - 1e-9) & ends_a_row
        depth = float(depths[is_enough.argmax()])
        is_lattice = not ((depths > face.depth + slack) & (depths < depth - slack)).any()  # with staggered rows
        if is_enough.any() and not (is_lattice and held > _HELD_OF_A_LATTICE * whole):
            found.append((held / whole, depth))
    if not found:
        return None
    return min(share for share, _ in found), max(depth for _, depth in found)


@dataclass(frozen=True)
class Box(Region):
    """The nodes between two corners. With two coordinates each, z is not limited."""

    lower: Sequence[float]
    upper: Sequence[float]

    def _distances(self, network: Network) -> Array:
        lower, upper = np.asarray(self.lower, float), np.asarray(self.upper, float)
        if lower.shape != upper.shape or lower.shape not in ((2,), (3,)) or not (lower <= upper).all():
            raise InputError("needs a lower and then an upper corner, each with 2 or 3 coordinates.")
        points = network.points[:, : len(lower)]
        return norm(points - np.clip(points, lower, upper))


@dataclass(frozen=True)
class Sphere(Region):
    """The nodes within `radius` of `centre`; or for 0, the nearest. With two coordinates, z is not limited."""

    centre: Sequence[float]
    radius: float

    def _distances(self, network: Network) -> Array:
        centre = np.asarray(self.centre, float)
        if centre.shape not in ((2,), (3,)) or not np.isfinite(centre).all() or not self.radius >= 0:
            raise InputError("needs a centre with 2 or 3 coordinates, and a radius of zero or more.")
        distances = norm(network.points[:, : len(centre)] - centre)
        if self.radius:
            return distances - self.radius
        if distances.min() > max(0.1 * network.diagonal, network.lengths.max()):
            return distances
        is_nearest = np.arange(len(distances)) == distances.argmin()
        return np.where(is_nearest, 0.0, distances)


@dataclass(frozen=True)
class NodeSet(Region):
    """A named set of the file, or the nodes where an array equals `value` (by default: is not zero).

    A set or an array on edges gives the nodes of those edges.
    """

    name: str
    value: float | None = None

    def _distances(self, network: Network) -> Array:
        arrays = {**network.edge_data, **network.point_data}
        name = spelled(self.name, arrays)
        if name not in arrays:
            raise InputError(f"names an {unknown('set or array', name, arrays)}")
        array = arrays[name]
        if array.ndim != 1:
            raise InputError(f'names the array "{self.name}", which has several components. Choose a scalar one.')
        chosen = (array != 0) & ~np.isnan(array) if self.value is None else array == self.value
        distances = np.full(len(network.points), np.inf)
        distances[chosen if name in network.point_data else network.edges[chosen]] = 0
        return distances

    def _remedy(self, nearest: float) -> str:
        wanted = "other than zero" if self.value is None else f"equal to {self.value:g}"
        return f'No node of the network has "{self.name}" {wanted}; check the file.'
