"""The continuum that stands for a periodic cell."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from fibermech._core.arrays import Array

Kind = Literal["conduction", "membrane", "plate", "solid"]


def voigt_pairs(dimension: int) -> list[tuple[int, int]]:
    return [(0, 0), (1, 1), (0, 1)] if dimension == 2 else [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]


def rotation(angle: float) -> Array:
    """About z, by degrees. A quarter turn is exact."""
    cos, sin = np.round([np.cos(np.radians(angle)), np.sin(np.radians(angle))], 15)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


@dataclass(frozen=True, eq=False)
class CellLaw:
    """A sheet's values are per width, and it lies in the xy plane.

    Its *strains* are a temperature's gradient; or Voigt's strains, and for a plate then its curvatures. A *state* is
    those, then a plate's two shear forces, and then the *swellings*: one, and for a plate also its gradient along z.
    """

    kind: Kind
    stiffness: Array
    shear_compliance: Array
    """A plate's 2 × 2. For any other kind it is empty."""
    free_strains: Array
    """With a column for each swelling."""
    locked_energies: Array
    """Twice the energy that the swellings leave in the fibers, when the strains are free."""
    free_depths: Array
    """By axis: the depth that is lost at a cut face across it, for each of the `layer_kinds`."""
    held_depths: Array
    """The same for the length that a clamp makes rigid."""
    free_offsets: Array
    held_offsets: Array
    """Those depths are this much more at the cell's lower face, and less at its upper one."""
    load_offsets: Array
    """From the cell's centre to that of its fibers' length, and to that of their mass."""
    period: Array
    origin: Array
    """The cell's lowest corner. For a sheet it lies halfway through."""
    thickness: float
    """Between a sheet's outermost nodes."""
    fiber_depth: float
    """A sheet's fibers add this much to its thickness."""
    mass: float
    """Per area or volume, with the loose pieces. It is zero if the fibers have no density."""
    bearing_mass: float
    fiber_length: float
    """Per area or volume. Like the `bearing_mass`, it leaves out the loose pieces."""
    inner_length: float
    """A strain must change little over this distance for the continuum to hold."""

    @property
    def dimension(self) -> int:
        return int(np.count_nonzero(self.period))

    @property
    def components(self) -> Array:
        """Those of a node that the continuum has any stiffness in."""
        return np.arange({"conduction": 1, "membrane": 2, "solid": 3, "plate": 6}[self.kind])

    @property
    def cell_size(self) -> float:
        return float(self.period.max())

    @property
    def strain_count(self) -> int:
        return len(self.stiffness)

    @property
    def swelling_count(self) -> int:
        return self.free_strains.shape[1]

    @property
    def layer_kinds(self) -> Array:
        """By strain: 1 for a plate's curvatures and a solid's shears, which have layers of their own, and else 0."""
        return (np.arange(self.strain_count) >= 3).astype(int)

    def into_cell(self, angle: float) -> Array:
        """From a state in the axes of a part, in which the cell is turned by the angle, to that in the cell's own."""
        back = rotation(angle).T[: self.dimension, : self.dimension]
        if self.kind == "conduction":
            return back
        pairs = voigt_pairs(self.dimension)
        units = np.zeros((len(pairs), self.dimension, self.dimension))
        for number, (i, j) in enumerate(pairs):
            units[number, i, j] = units[number, j, i] = 1 if i == j else 0.5
        turned = back @ units @ back.T
        strains = np.array([turned[:, i, j] * (1 if i == j else 2) for i, j in pairs])
        blocks = [strains, strains, back] if self.kind == "plate" else [strains]
        return block_diag(*blocks, np.eye(self.swelling_count))

    def turned(self, angle: float) -> "CellLaw":
        """Its stiffness and its free strains in the axes of such a part. The rest stays in the cell's."""
        count = self.strain_count
        into, back = self.into_cell(angle)[:count, :count], rotation(angle).T[:2, :2]
        return replace(
            self,
            stiffness=into.T @ self.stiffness @ into,
            shear_compliance=back.T @ self.shear_compliance @ back if self.kind == "plate" else self.shear_compliance,
            free_strains=np.linalg.solve(into, self.free_strains),
        )
