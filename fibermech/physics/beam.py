"""The exact two-node Timoshenko beam. Its joints are rigid, unless an end is released."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, dot
from fibermech.errors import InputError
from fibermech.network.covering import COVERED
from fibermech.network.graph import Network

from .bonds import Contacts, bond_members, spring_results
from .material import ROTATIONS, TRANSLATIONS, Elastic, youngs_moduli
from .members import BEND_Y, BEND_Z, STRAINS, STRETCH, SWAY_Y, SWAY_Z, TWIST, Flexure, Members
from .properties import Property, by_edge
from .rows import StrainRows
from .sections import block_sizes
from .spans import Spans

_RIGID = 1e6  # times a member's stiffness: that of a bond which the file calls rigid


@dataclass(frozen=True, kw_only=True, eq=False)
class Beam(Elastic):
    """Beams that stretch, twist, bend and, unless `shear` is false, shear.

    `hinges` releases ends, by edge: 0 none, 1 the first, 2 the second, 3 both. A hinge frees the two bending
    moments, and keeps the torque. Where `torque_free` is not zero, the edge carries no torque either. By default
    each is the network's array of that name, if it has one.

    Examples
    --------
    >>> steel = Beam(youngs_modulus=210e9, radius=2.5e-3)
    """

    model: ClassVar[str] = "beam"
    components: ClassVar[tuple[str, ...]] = TRANSLATIONS + ROTATIONS
    takes_bonds: ClassVar[bool] = True

    poisson_ratio: Property = 0.3
    shear_modulus: Property | None = None
    """In place of `poisson_ratio`, for a wall that is far softer in shear than any isotropic one."""
    shear: bool = True
    hinges: Property | None = None
    torque_free: Property | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shear_modulus is None:
            return
        if self.rigidities is not None or not np.array_equal(self.poisson_ratio, Beam.poisson_ratio):
            raise InputError(
                "a shear_modulus stands in place of the poisson_ratio and of rigidities. Give one of them."
            )

    def strain_rows(self, network: Network) -> dict[str, StrainRows]:
        """The element's six natural modes, which do not couple."""
        return self._members(network).rows()

    def constants(self, network: Network) -> dict[str, Array]:
        """Each edge's section and material, under the names that a file has them by."""
        section, nu = self.section_values(network), self._poisson_ratios(network)
        assert section
        return {
            "section_area": section.area,
            "inertia_y": section.inertia_y,
            "inertia_z": section.inertia_z,
            "torsion_constant": section.torsion,
            "youngs_modulus": youngs_moduli(self, network),
            "poisson_ratio": nu,
            "orientation": self._local_axes(network)[1],
        }

    def released_ends(self, network: Network) -> Array:
        if self.hinges is None:
            return super().released_ends(network)
        codes = by_edge(network, "hinges", self.hinges, low=-np.inf)
        if not (is_known := np.isin(codes, (0, 1, 2, 3))).all():
            raise InputError(
                f"hinges is {codes[is_known.argmin()]:g}. Give 0 for none, 1 for an edge's first end, "
                "2 for its second, or 3 for both."
            )
        return codes.astype(int)[:, None] & [1, 2] > 0

    def bond_rows(self, contacts: Contacts) -> dict[str, StrainRows]:
        return self._bond_members(contacts).rows()

    def line_load_matrix(self, network: Network, axis: int, weights: Array | float = 1.0) -> Sparse:
        """M h, and what the ends of each edge must give besides to hold its mean load."""
        lengths, held = network.lengths[:, None, None], np.zeros((len(network.edges), 2, 6))
        planes = [(np.eye(3)[axis], np.ones(network.edges.shape))]
        if self.hinges is not None:
            axes, moments = self._local_axes(network), self._spans(network).end_moments
            planes = [(across * across[:, [axis]], ends) for across, ends in zip(axes, moments, strict=True)]
        for load, ends in planes:
            held[:, :, 3:] += np.cross(network.vectors, load)[:, None] * (ends * [1, -1])[..., None] * lengths / 12
            held[:, :, :3] += load[..., None, :] * (ends - ends[:, ::-1])[..., None] * lengths / 12
        held *= np.reshape(weights, (-1, 1, 1))
        edge, end, component = np.nonzero(held)
        forces = super().line_load_matrix(network, axis, weights)
        entries = (np.repeat(network.edges[edge, end] * 6 + component, 2), network.edges[edge].ravel())
        return forces + sp.csr_array((np.repeat(held[edge, end, component] / 2, 2), entries), shape=forces.shape)

    def _members(self, network: Network) -> Members:
        lengths, flexure = network.lengths, self._flexure(network)
        bends, sways = flexure.bend_stiffness(lengths), flexure.sway_stiffness(lengths)
        stiffness = {
            STRETCH: self._axial_stiffness(network),
            BEND_Y: bends[:, 1],
            BEND_Z: bends[:, 0],
            SWAY_Y: sways[:, 0],
            SWAY_Z: sways[:, 1],
        }
        if self._twists(network):
            stiffness[TWIST] = flexure.torsion / lengths
            if self.torque_free is not None:
                stiffness[TWIST][by_edge(network, "torque_free", self.torque_free, -np.inf) != 0] = 0
        axes = (network.tangents, *self._local_axes(network))
        return Members(network, STRAINS, axes, stiffness, flexure.shares, flexure=flexure)

    def _bond_members(self, contacts: Contacts) -> Members:
        fibers, names = contacts.fibers, ("normal", "shear", "bending", "twist")
        given = {name: contacts.given(f"{name}_stiffness") for name in names}
        stiffness = {name: values for name, values in given.items() if values is not None}
        if any(np.isinf(values).any() for values in stiffness.values()):
            moving = _RIGID * np.median(self._axial_stiffness(fibers))
            turning = _RIGID * np.median(np.maximum(*self._bending_rigidities(fibers)) / fibers.lengths)
            for name, values in stiffness.items():
                stiffness[name] = np.where(np.isinf(values), moving if name in names[:2] else turning, values)
        if len(stiffness) < len(names):
            axial = self._rigidity(fibers, "axial", "area")
            width, height = block_sizes(axial, *self._bending_rigidities(fibers))
            modulus = axial / (width * height)
            area = contacts.of_fibers(width).prod(axis=1)
            for name, moduli in (("normal", modulus), ("shear", modulus / (2 * (1 + self._poisson_ratios(fibers))))):
                stiffness.setdefault(name, area / contacts.of_fibers(height / moduli).mean(axis=1))
            stiffness.setdefault("bending", stiffness["normal"] * area / 12)
            stiffness.setdefault("twist", stiffness["shear"] * area / 6)
        matters = (stiffness["normal"] != stiffness["shear"]) | (stiffness["bending"] != stiffness["twist"])
        return bond_members(contacts.links, contacts.directions(matters), stiffness)

    def _bond_results(self, forces: Mapping[str, Array]) -> dict[str, Array]:
        return spring_results(forces)

    def _fiber_results(self, network: Network, forces: Mapping[str, Array], line_load: Array) -> dict[str, Array]:
        along = self._spans(network).results(forces, self._local_loads(network, line_load))
        return super()._fiber_results(network, forces, line_load) | along

    def _spans(self, network: Network) -> Spans:
        return Spans(network.lengths, self._flexure(network), self.section_values(network))

    def _local_loads(self, network: Network, line_load: Array) -> Array | None:
        """Each edge's total, along its own axes."""
        if not line_load.any():
            return None
        totals = line_load * network.lengths[:, None]
        return np.column_stack([dot(totals, axis) for axis in (network.tangents, *self._local_axes(network))])

    def _flexure(self, network: Network) -> Flexure:
        count = len(network.edges)
        about_y, about_z = self._bending_rigidities(network)
        shear = np.column_stack([np.broadcast_to(along, count) for along in self._shear_rigidities(network)])
        torsion = self._torsional_rigidity(network) if self._twists(network) else np.zeros(count)
        if COVERED in network.edge_data:
            # There it is one ply of two, of which the other lies crosswise. That doubles its shear area too.
            covered, across = network.edge_data[COVERED], self.transverse_ratio
            about_y = about_y / (1 - covered * (1 - 1 / (1 + across + 12 * across / (1 + across))))
            shear, torsion = shear / (1 - covered / 2)[:, None], torsion / (1 - covered / 2)
        return Flexure(np.column_stack([about_z, about_y]), shear, torsion, ~self.released_ends(network))

    def _twists(self, network: Network) -> bool:
        return not (self.planar and network.flat_axes[2])

    def _poisson_ratios(self, network: Network) -> Array:
        """With a shear modulus, E/2G − 1, however large that is."""
        if self.shear_modulus is None:
            return by_edge(network, "poisson_ratio", self.poisson_ratio, low=-1.0, high=0.5)
        return youngs_moduli(self, network) / (2 * by_edge(network, "shear_modulus", self.shear_modulus)) - 1

    def _torsional_rigidity(self, network: Network) -> Array:
        rigidity = self._rigidity(network, "torsion", "torsion")
        return rigidity if self.rigidities else rigidity / (2 * (1 + self._poisson_ratios(network)))

    def _shear_rigidities(self, network: Network) -> tuple[Array, Array]:
        """κGA along local y and z."""
        rigidity = self._rigidity(network, "shear", "area") if self.shear else np.array(np.inf)
        section = self.section_values(network)
        if self.rigidities or not section:
            return rigidity, rigidity
        nu = self._poisson_ratios(network)
        along_y, along_z = section.shear_factor(np.minimum(nu, 0.5))
        return along_y * rigidity / (2 * (1 + nu)), along_z * rigidity / (2 * (1 + nu))
