"""The peak stress in a cell's fibers and bonds under any state, from the few edges that can have it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from fibermech._core.arrays import Array
from fibermech.physics.bonds import BOND_STRAINS
from fibermech.physics.members import STRAINS, Flexure
from fibermech.physics.sections import SectionValues
from fibermech.physics.spans import Spans
from fibermech.physics.strength import Strengths

_SECTION = [item.name for item in fields(SectionValues) if item.name != "shear_factor"]
_AT_ONCE = 1 << 16  # values: they stay in the cache


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each array's last axis is a fiber's, or with a name that begins with "bond" a bond's.

    `forces` and `bond_forces` are by strain and by unit state. The others are a fiber's length, held ends and section,
    and the strengths, as far as the cell has any of these.
    """

    arrays: Mapping[str, Array]
    is_conduction: bool

    def some(self, fibers: Array, bonds: Array) -> "Peaks":
        chosen = {name: a[..., bonds if name.startswith("bond") else fibers] for name, a in self.arrays.items()}
        return Peaks(chosen, self.is_conduction)

    @property
    def strengths(self) -> Strengths:
        return Strengths(*map(self.arrays.get, ("strength", "bond_normal_strength", "bond_shear_strength")))

    def by_edge(self, states: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """What each fiber and each bond bears, with a row a state. `usage` is the share of its strength."""
        stresses = self._stresses(states)
        opening, slip_1, slip_2 = states @ self.arrays["bond_forces"]
        on_bonds = {"bond_normal_force": opening, "bond_shear_force": np.sqrt(slip_1**2 + slip_2**2)}
        if self.is_conduction:
            on_bonds = {"flux": np.abs(opening)}
        name = "peak_flux" if self.is_conduction else "peak_stress" if "area" in self.arrays else "peak_force"
        on_fibers, strengths = {name: stresses}, self.strengths
        of_fibers, of_bonds = strengths.usage(stresses, on_bonds)
        if strengths.fiber is not None:
            on_fibers["usage"] = of_fibers
        if strengths.normal is not None or strengths.shear is not None:
            on_bonds["usage"] = of_bonds
        return on_fibers, on_bonds if opening.size else {}

    def __call__(self, states: Array) -> dict[str, Array]:
        """For each state, the largest of each in the cell. `failure_index` is the largest usage."""
        size = max(self.arrays["forces"].shape[-1], self.arrays["bond_forces"].shape[-1])
        parts = [
            self._largest(some) for some in np.array_split(states, 1 + len(states) * size // _AT_ONCE) if len(some)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _largest(self, states: Array) -> dict[str, Array]:
        on_fibers, on_bonds = ({name: a.max(axis=1) for name, a in some.items()} for some in self.by_edge(states))
        usages = [some.pop("usage") for some in (on_fibers, on_bonds) if "usage" in some]
        found = on_fibers | {"bond_flux" if name == "flux" else name: np.maximum(a, 0) for name, a in on_bonds.items()}
        return found | ({"failure_index": np.max(usages, axis=0)} if usages else {})

    def _stresses(self, states: Array) -> Array:
        arrays = self.arrays
        forces = dict(zip(STRAINS, states @ arrays["forces"], strict=False))
        if "held" not in arrays:
            return np.abs(forces["stretch"]) / arrays.get("area", 1.0)
        section = SectionValues(**{name: arrays[name] for name in _SECTION}, shear_factor=lambda nu: (nu, nu))
        nothing = np.zeros(0)
        flexure = Flexure(nothing, nothing, nothing, arrays["held"].T)
        return Spans(arrays["lengths"], flexure, section).peak_stresses(forces, None)


def all_edges(
    forces: Mapping[str, Array], lengths: Array, held: Array | None, section: SectionValues | None, strengths: Strengths
) -> Peaks:
    """From the forces by kind of strain, with a row a unit state. Only beams have `held` ends."""
    is_conduction = "drop" in forces
    axial = forces["drop" if is_conduction else "stretch"]
    arrays = {"forces": axial[None], "bond_forces": np.zeros((3, len(axial), 0))}
    if "bond_drop" in forces:
        arrays["bond_forces"] = forces["bond_drop"] * np.eye(3)[0, :, None, None]
    elif BOND_STRAINS[0] in forces:
        arrays["bond_forces"] = np.array([forces[name] for name in BOND_STRAINS[:3]])
    if section:
        arrays |= {name: np.broadcast_to(getattr(section, name), lengths.shape) for name in _SECTION}
    if section and held is not None:
        arrays["forces"] = np.array([forces.get(name, 0 * axial) for name in STRAINS])
        arrays |= {"lengths": lengths, "held": held.T}
    given = zip(("strength", "bond_normal_strength", "bond_shear_strength"), vars(strengths).values(), strict=True)
    return Peaks(arrays | {name: values for name, values in given if values is not None}, is_conduction)
