"""All of a part that its cases share: its mesh, its windows, its supports, and its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, norm
from fibermech._core.sparse import components as linked_groups
from fibermech.errors import InputError, MechanismError, located
from fibermech.network.graph import Network, in_frame
from fibermech.network.regions import FACES, Box, Face, Region, distances_to
from fibermech.problem.subsystem import Subsystem
from fibermech.problem.supports import Support, anchors, fixed_components, spring_totals
from fibermech.solvers.mechanisms import rigid_motions_are_held

from .borders import layers_of
from .continuum import Continuum
from .shapes import Meshed, Shape
from .sizing import Sizing
from .space import Space
from .windows import Placement, Windows, fibers_in

_LAYER = 4.0  # times the deepest layer at a border: the depth of the thin elements there
_IN_A_WINDOW = 6  # elements along a window's side, at most
_FIBERS_AN_ELEMENT = 7.0  # inner lengths: smaller elements at a window's border would give way to single fibers
_MARGIN = {2: 7.0, 3: 4.0}  # inner lengths of fibers round a window, over which the error of its ties fades
_FAINT = 1e-13  # of a fiber's node's stiffness: it holds a stub that hinges leave free
_RIGID = 1e6  # times a node's stiffness: that of a fixed component in an elastic support
_EVEN = {1: (1 / 6, 2 / 3), 2: (0, 1 / 3), 3: (-1 / 20, 1 / 5)}  # of a simplex: a corner's share, and a middle's
_POSITIVE = {1: (1 / 6, 2 / 3), 2: (3 / 57, 16 / 57), 3: (1 / 36, 4 / 27)}  # the same for a spring at each


class Rows(NamedTuple):
    """On all the components. Those of the windows' fibers come first."""

    matrix: Sparse
    swelling: Sparse | None
    of_fibers: Array
    """Which of the rows of their kinds those are."""


class Body:
    """Its nodes are those of the continuum, the windows' free ones, and then the bases of elastic supports."""

    def __init__(
        self,
        placement: Placement,
        shape: Shape,
        supports: Mapping[str, Region],
        regions: Mapping[str, Region],
        probes: Mapping[str, Sequence[float]],
        windows: Mapping[str, Box],
        refine: int,
    ) -> None:
        self.placement, self.shape, self.material = placement, shape, placement.material.fibers
        self.law = law = placement.material.law
        self.width = len(self.material.components)
        depth = float(np.abs([law.free_depths, law.held_depths, law.free_offsets, law.held_offsets]).max())
        sizing = Sizing(
            shape.bounds, 2.0**refine, _LAYER * depth, _FIBERS_AN_ELEMENT * law.inner_length * bool(windows)
        )
        sizing.follow([*supports.values(), *regions.values()], probes.values())
        self.boxes = {name: _window_box(name, box, shape.bounds) for name, box in windows.items()}
        _refuse_overlaps(self.boxes)
        self.margin = _MARGIN[law.dimension] * law.inner_length
        solved = [self._with_margin(box, sizing) for box in self.boxes.values()]
        self.space = space = Space(shape.mesh(sizing), placement.corner[2])
        self.mesh = Network(space.points, space.links, shape.arrays_at(space.points))
        in_windows = self._cells_in(solved)

        named = {f'support "{name}"': region for name, region in supports.items()}
        named |= {f'region "{name}"': region for name, region in regions.items()}
        on_mesh = {label: self._on_mesh(label, region) for label, region in named.items()}
        fibers = fibers_in(placement, shape, space, in_windows) if windows else None
        fibers = fibers and fibers.sorted_into(self.boxes, self.margin / 2)
        nodes = list(on_mesh.values())
        self.points = space.points
        if fibers:
            is_in = [self._holds(region, fibers.network.points) & ~fibers.is_tied for region in named.values()]
            fibers, is_kept = fibers.kept(
                np.any([np.zeros(len(fibers.is_tied), bool), *is_in[: len(supports)]], axis=0)
            )
            is_free = ~fibers.is_tied
            more = [len(space.points) + np.flatnonzero(mask[is_kept][is_free]) for mask in is_in]
            nodes = list(map(np.append, nodes, more))
            self.points = np.vstack([space.points, fibers.network.points[is_free]])

        self.regions = dict(zip(regions, nodes[len(supports) :], strict=True))
        self.supports: dict[str, Support] = {} if supports else anchors(self.mesh, self.law.components)
        self._springs: list[tuple[Array, Array, dict[int, float]]] = []
        for (name, region), held in zip(supports.items(), nodes, strict=False):
            self._add_support(name, region, held)
        is_held, is_guided = self._held_nodes(bool(supports))
        layers = layers_of(space, law, placement.angle, placement.corner, is_held, is_guided)
        with_shear = not (isinstance(shape, Meshed) and shape.is_solved)
        self.continuum = Continuum(space, law.turned(placement.angle), self.width, layers, in_windows >= 0, with_shear)
        self.is_live = ~self.continuum.is_ghost & ~is_held[space.cells].all(axis=1)
        """By cell: whether it is neither in a window nor clamped all over."""
        self.windows = Windows(fibers, placement, self.continuum, len(self.points)) if fibers else None
        self._refuse_rigid_motions()

    @cached_property
    def network(self) -> Network:
        """What the solvers know of its shape. The fibers' edges come first."""
        edges = [self.windows.numbers[self.windows.fibers.network.edges]] if self.windows else []
        edges += [self.space.links, *(np.column_stack([bases, nodes]) for bases, nodes, _ in self._springs)]
        network = Network(self.points, np.vstack(edges))
        return in_frame(network, self.mesh.frame)

    @cached_property
    def holders(self) -> Array:
        holders = np.full((len(self.points), self.width), -1, np.int32)
        for number, support in reversed(list(enumerate(self.supports.values()))):
            holders[support.nodes[:, None], support.components] = number
        for bases, _, _ in self._springs:  # a base is held too where it has no spring
            holders[bases] = holders[bases].max(axis=1, keepdims=True)
        return holders

    @cached_property
    def rows(self) -> Rows:
        continuum, size = self.continuum, len(self.points) * self.width
        of_fibers, swollen, is_kept = (
            self.windows.rows() if self.windows else (sp.csr_array((0, size)), None, np.zeros(0, bool))
        )
        own = continuum.rows()
        own.resize(own.shape[0], size)
        matrix = sp.vstack([of_fibers, own], format="csr")
        matrix = sp.vstack([matrix, self.spring_rows(matrix)], format="csr") if self._springs else matrix
        if not self.law.swelling_count:
            return Rows(matrix, None, is_kept)
        free = continuum.free_rows()
        swollen = sp.csr_array((0, free.shape[1])) if swollen is None else swollen
        free.resize(matrix.shape[0] - swollen.shape[0], swollen.shape[1])
        return Rows(matrix, sp.vstack([swollen, free], format="csr"), is_kept)

    @cached_property
    def groups(self) -> list[Array]:
        """The sets of components that are coupled to each other."""
        matrix, width = self.rows.matrix, self.width
        starts = matrix.indptr[:-1][np.diff(matrix.indptr) > 0]
        patterns = np.unique(np.bitwise_or.reduceat(1 << (matrix.indices % width), starts))
        involved = ((patterns[:, None] >> np.arange(width)) & 1 > 0) & np.isin(
            self.material.components, self.material.active
        )
        labels = linked_groups(width, np.argwhere(involved.T @ involved))
        return [np.flatnonzero(labels == label) for label in np.unique(labels[involved.any(axis=0)])]

    def system(self, group: Array) -> tuple[Subsystem, Array]:
        """On some components, and which of the rows of the fibers' kinds it has."""
        rows, dofs = self.rows, (np.arange(len(self.points))[:, None] * self.width + group).ravel()
        matrix = rows.matrix if len(group) == self.width else rows.matrix[:, dofs]
        is_used = np.diff(matrix.indptr) > 0
        matrix = matrix if is_used.all() else matrix[is_used]
        is_kept = rows.of_fibers.copy()
        is_kept[is_kept] = is_used[: is_kept.sum()]

        # Where the continuum lacks a component that the fibers have, a row of its own keeps it at zero.
        diagonal = np.bincount(matrix.indices, matrix.data**2, len(dofs))
        own = np.where(diagonal > 0, 0.0, 1.0)
        if self.material.is_pin_jointed or (self.windows and self.windows.structure.is_hinged.any()):
            scales = diagonal.reshape(-1, len(group)) @ np.equal.outer(group >= 3, group >= 3)
            own += _FAINT * scales.ravel() * (np.arange(len(dofs)) >= len(self.space.points) * len(group))
        idle = sp.diags_array(np.sqrt(own), format="csr")[own > 0]
        swelling = None
        if rows.swelling is not None:
            locked = self.continuum.locked_rows() * float(group[0] == 0)
            locked.resize(locked.shape[0], rows.swelling.shape[1])
            nothing = sp.csr_array((idle.shape[0], locked.shape[1]))
            swelling = sp.vstack([rows.swelling[is_used], nothing, locked], format="csr")
            idle.resize(idle.shape[0] + locked.shape[0], len(dofs))
        matrix = sp.vstack([matrix, idle], format="csr") if idle.shape[0] else matrix
        return Subsystem(
            self.network, group, matrix, self.holders[:, group].ravel(), None, idle.shape[0], swelling
        ), is_kept

    def shares(self, nodes: Array, are_positive: bool = False) -> Array:
        """How these nodes share a total, so that it is even over the cells, faces or edges that they make up."""
        space, shares = self.space, np.zeros(len(self.points))
        is_in = np.isin(np.arange(len(self.points)), nodes)
        fibers = nodes[nodes >= len(space.points)]
        near = np.asarray(is_in[space.cells].any(axis=1))
        is_ghost = self.continuum.is_ghost
        for dimension in range(space.dimension, 0, -1) if near.any() else ():
            faces = space.faces(dimension, near)
            sizes = faces.sizes * is_in[faces.nodes].all(axis=1)
            if sizes.any():
                corner, middle = (_POSITIVE if are_positive else _EVEN)[dimension]
                own = np.where(np.arange(faces.nodes.shape[1]) <= dimension, corner, middle)
                in_windows = sizes[is_ghost[faces.owners]].sum()
                np.add.at(shares, faces.nodes, np.outer(sizes * ~is_ghost[faces.owners], own))
                shares[fibers] = in_windows / max(len(fibers), 1)
                break
        else:
            shares[nodes] = self.is_real[nodes]
        if not shares.sum() > 0:
            raise InputError("lies in a window, and holds none of its fibers' nodes. Make it larger.")
        return shares[nodes] / shares.sum()

    @cached_property
    def is_real(self) -> Array:
        """By node: all but those that only the cells in a window have."""
        is_real = np.arange(len(self.points)) >= len(self.space.points)
        is_real[self.space.cells[~self.continuum.is_ghost]] = True
        return is_real

    def nearest(self, point: Array) -> tuple[int, float]:
        distances = np.where(self.is_real, norm(self.points[:, : len(point)] - point), np.inf)
        return int(distances.argmin()), float(distances.min())

    def spring_rows(self, others: Sparse) -> Sparse:
        """Those of the elastic supports. An infinite stiffness is far above that of the `others` at its node."""
        diagonal, parts = np.bincount(others.indices, others.data**2, others.shape[1]), []
        for bases, nodes, totals in self._springs:
            shares = self.shares(nodes, are_positive=True)
            for component, total in totals.items():
                dofs = np.column_stack([nodes, bases]) * self.width + component
                roots = np.sqrt(total * shares if np.isfinite(total) else _RIGID * diagonal[dofs[:, 0]])
                entries = (np.outer(roots, [1, -1]).ravel(), (np.repeat(np.arange(len(nodes)), 2), dofs.ravel()))
                parts.append(sp.csr_array(entries, (len(nodes), others.shape[1])))
        found = sp.vstack(parts, format="csr")
        found.eliminate_zeros()
        return found

    def _with_margin(self, box: Array, sizing: Sizing) -> Array:
        least = float((box[1] - box[0]).min()) + 2 * self.margin
        size = max(least / _IN_A_WINDOW * (sizing.dimension - 1), _FIBERS_AN_ELEMENT * self.law.inner_length)
        lower, upper = self.placement.on_faces(box + self.margin * np.array([[-1], [1]]), self.margin / 4)
        # No sliver of continuum is left between a window and the part's border.
        lower[lower < sizing.bounds[0] + self.margin / 2] = -np.inf
        upper[upper > sizing.bounds[1] - self.margin / 2] = np.inf
        return sizing.add_window(lower, upper, size)

    def _cells_in(self, boxes: list[Array]) -> Array:
        numbers, centres = np.full(len(self.space.cells), -1), self.space.centres
        for number, (name, box) in enumerate(zip(self.boxes, boxes, strict=True)):
            is_in = ((centres > box[0]) & (centres < box[1])).all(axis=1)
            if not is_in.any():
                raise InputError(f'window "{name}" holds none of the part. Check its position.')
            numbers[is_in] = number
        return numbers

    def _on_mesh(self, label: str, region: Region) -> Array:
        try:
            return region.nodes(self.mesh)
        except InputError as error:
            raise InputError(f"{label} {error}") from None

    def _holds(self, region: Region, points: Array) -> Array:
        """Which of the fibers' points a region has."""
        if isinstance(region, Face) and "all" in np.atleast_1d(region.face):
            region = replace(region, face=FACES[: 2 * self.space.dimension])
        both = np.vstack([points, self.mesh.bounds])
        return distances_to(region, Network(both, np.array([[0, 1]]), self.shape.arrays_at(both)))[: len(points)] <= 0

    def _add_support(self, name: str, region: Region, nodes: Array) -> None:
        components = fixed_components(self.material, name, region)
        if not region.stiffness:
            self.supports[name] = Support(nodes, components)
            return
        totals = spring_totals(self.material, name, region)
        bases = len(self.points) + np.arange(len(nodes))
        self.points = np.vstack([self.points, self.points[nodes]])
        self._springs.append((bases, nodes, {self.material.components.index(c): k for c, k in totals.items()}))
        self.supports[name], self.regions[name] = Support(bases, components), nodes

    def _held_nodes(self, has_supports: bool) -> tuple[Array, Array]:
        """Which of the continuum's are clamped, and which are held in any way."""
        is_fixed = (self.holders >= 0)[: len(self.space.points)] & has_supports
        return np.asarray(is_fixed[:, self.law.components[:5]].all(axis=1)), np.asarray(is_fixed.any(axis=1))

    def _refuse_rigid_motions(self) -> None:
        own, count = self.law.components, len(self.space.points)
        holders = self.holders[:count, own].copy()
        for _, nodes, totals in self._springs:
            holders[np.ix_(nodes[nodes < count], np.intersect1d(list(totals), own))] = 0
        system = Subsystem(self.mesh, own, sp.csr_array((0, holders.size)), holders.ravel())
        if not rigid_motions_are_held(system, tuple(self.material.components[c] for c in own)):
            error = MechanismError(
                "the supports let the part, or a piece of it, move as a rigid body. Fix more components, or more nodes."
            )
            error.is_rigid = True
            raise error


def _window_box(name: str, box: Box, bounds: Array) -> Array:
    """Its two corners, along all the part's axes. They go a little past the border that they reach."""
    with located(f'window "{name}"'):
        if not isinstance(box, Box) or box.fix or box.stiffness:
            raise InputError("must be a plain Box.")
        lower, upper = np.asarray(box.lower, float), np.asarray(box.upper, float)
        if lower.shape != upper.shape or lower.shape not in ((2,), (3,)) or not (lower < upper).all():
            raise InputError("needs a lower and then an upper corner, each with 2 or 3 coordinates.")
        corners, count = bounds.copy(), min(len(lower), bounds.shape[1])
        corners[:, :count] = np.clip([lower[:count], upper[:count]], *bounds[:, :count])
        if not (corners[1] > corners[0]).all():
            raise InputError(f"lies outside the part, whose bounds are {bounds.tolist()}.")
    return corners + 1e-9 * np.ptp(bounds, axis=0) * [[-1], [1]] * (corners == bounds)


def _refuse_overlaps(boxes: Mapping[str, Array]) -> None:
    for (name, box), (other, second) in combinations(boxes.items(), 2):
        if (np.minimum(box[1], second[1]) > np.maximum(box[0], second[0])).all():
            raise InputError(f'window "{other}" overlaps "{name}". Join the two.')
