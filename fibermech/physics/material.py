"""What every model has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse
from fibermech.errors import InputError, warn
from fibermech.network.graph import HINGES, Network, bond_mask, has_array

from .bonds import Bonds, Contacts
from .members import Members
from .properties import Property, by_edge, checked_curve
from .rows import StrainRows, forces_of, strains_of
from .sections import Circle, FileSection, Rigidities, Section, SectionValues, local_axes
from .spans import Spans

TRANSLATIONS = ("ux", "uy", "uz")
ROTATIONS = ("rx", "ry", "rz")
LOAD_OF = dict(zip(TRANSLATIONS + ROTATIONS, ("fx", "fy", "fz", "mx", "my", "mz"), strict=True))
LOAD_OF["temperature"] = "heat"
_LAWS = ("yield_stress", "tension_only", "curve")


@dataclass(frozen=True, kw_only=True, eq=False)
class Material(ABC):
    """A model and its properties. Each property is a number, an array by edge, or an array's name."""

    model: ClassVar[str]
    components: ClassVar[tuple[str, ...]]
    is_pin_jointed: ClassVar[bool] = False
    takes_bonds: ClassVar[bool] = False

    radius: Property | None = None
    section: Section | None = None
    density: Property | None = None
    strength: Property | None = None
    """A stress; or in conduction a flux, per area if there is a section."""
    weibull_modulus: float | None = None
    """If given, each edge's strength is drawn from Weibull's distribution, with `strength` as its scale."""
    seed: int = 0
    bonds: Bonds | Literal[False] | None = None
    """By default, the edges that the array `bond` marks are bonds. With False they are members like any other."""

    def __post_init__(self) -> None:
        if self.radius is not None and self.section is not None:
            raise InputError("the material has both a radius and a section. Give one of them.")
        if self.bonds and not isinstance(self.bonds, Bonds):
            raise InputError("bonds must be a Bonds, or False.")
        if self.bonds and self.bonds.toughness is not None:
            if self.bonds.normal_strength is None and self.bonds.shear_strength is None:
                raise InputError("bonds.toughness goes with a normal_strength or a shear_strength. Give one.")
            if len(self.components) == 1:
                raise InputError("in conduction a bond is a fuse, and takes no toughness. Leave it out.")
        if self.bonds and not self.takes_bonds:
            raise InputError(f'the {self.model} model has no rotations, and so no bonds. Use model = "beam".')

    @property
    def swells(self) -> bool:
        return any(getattr(self, name, None) is not None for name in ("expansion", "transverse_expansion"))

    @property
    def active(self) -> tuple[str, ...]:
        """The components that are solved for. The others stay zero."""
        return self.components

    @abstractmethod
    def strain_rows(self, network: Network) -> dict[str, StrainRows]:
        """Each kind of strain, by name."""

    def member_results(
        self,
        network: Network,
        rows: Mapping[str, StrainRows],
        values: Array | Mapping[str, Array] | None = None,
        line_load: Array | None = None,
        *,
        strains: Mapping[str, Array] | None = None,
    ) -> dict[str, Array]:
        """Forces and stresses by edge.

        They come from the `values` and a line load with a row a node; or from the elastic strains by kind, in the
        same place or as `strains`, and a line load with a row an edge.
        """
        if values is None and strains is None:
            raise TypeError("member_results needs the values or the strains")
        if isinstance(values, Mapping):
            strains = values
        elif values is not None:
            strains = strains_of(rows, values)
            line_load = None if line_load is None else line_load[network.edges].mean(axis=1)
        loads = np.zeros(network.vectors.shape) if line_load is None else line_load
        return self._fiber_results(network, forces_of(rows, strains or {}), loads)

    def bond_rows(self, contacts: Contacts) -> dict[str, StrainRows]:
        """For a model that `takes_bonds`: their strains, each with a name that begins with "bond_"."""
        raise NotImplementedError

    def bond_results(self, rows: Mapping[str, StrainRows], strains: Mapping[str, Array]) -> dict[str, Array]:
        return self._bond_results(forces_of(rows, strains))

    def released_ends(self, network: Network) -> Array:
        """For each edge, which of its two ends are hinged."""
        return np.zeros(network.edges.shape, bool)

    def has_rigid_joints(self, network: Network, components: tuple[str, ...]) -> bool:
        """Whether a connected piece is sure to resist every motion but a rigid one."""
        return not self.is_pin_jointed

    def line_load_matrix(self, network: Network, axis: int, weights: Array | float = 1.0) -> Sparse:
        """From a line load's nodal values along one axis to the nodal loads: the article's M, with edge `weights`."""
        nodes, width = np.arange(len(network.points)), len(self.components)
        masses = np.bincount(network.edges.ravel(), np.repeat(network.lengths * weights / 2, 2), len(nodes))
        return sp.csr_array((masses, (nodes * width + axis, nodes)), shape=(len(nodes) * width, len(nodes)))

    def section_values(self, network: Network) -> SectionValues | None:
        section = self.section if self.radius is None else Circle(self.radius)
        return None if section is None else section.values(network)

    @abstractmethod
    def _fiber_results(self, network: Network, forces: Mapping[str, Array], line_load: Array) -> dict[str, Array]:
        """From the forces by kind of strain, and each edge's mean line load."""

    def _bond_results(self, forces: Mapping[str, Array]) -> dict[str, Array]:
        raise NotImplementedError

    def _members(self, network: Network) -> Members:
        """For a model whose strains each belong to one edge."""
        raise NotImplementedError

    def _bond_members(self, contacts: Contacts) -> Members:
        raise NotImplementedError

    def _spans(self, network: Network) -> Spans | None:
        """For a model whose stress varies along an edge."""
        return None

    def _local_loads(self, network: Network, line_load: Array) -> Array | None:
        return None


@dataclass(frozen=True, kw_only=True, eq=False)
class Elastic(Material):
    """A mechanical model."""

    components: ClassVar[tuple[str, ...]] = TRANSLATIONS

    youngs_modulus: Property | None = None
    rigidities: Rigidities | None = None
    planar: bool = False
    expansion: Property | None = None
    """The free axial strain for a unit of swelling."""
    transverse_expansion: Property | None = None
    """The same across a fiber. It stretches the fibers that are bonded to it."""
    transverse_ratio: float = 1 / 6
    """A fiber's modulus across it, over that along it."""
    added_mass: Property | None = None
    """Per length: it moves with a fiber as it vibrates, as a fluid round it does, and has no weight."""
    wall_poisson_ratio: float = 0.3
    wall_shear_ratio: float = 0.1
    """Its shear modulus over its modulus along it. These three are defaults, and act only where two fibers bond."""
    yield_stress: Property | None = None
    tangent_modulus: Property | None = None
    """The slope of stress over strain after yield. By default there is none."""
    tension_only: Property | None = None
    """Where this is true, a fiber carries no compression."""
    curve: Sequence[Sequence[float]] | None = None
    """Pairs of an axial strain and its stress, in place of the modulus. The fiber stays elastic."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_laws()
        has_section = self.radius is not None or self.section is not None
        if self.rigidities is not None and self.youngs_modulus is not None:
            raise InputError("the material has both a youngs_modulus and rigidities. Give one of them.")
        has_modulus = self.youngs_modulus is not None or self.curve is not None
        if self.rigidities is None and not (has_modulus and has_section):
            raise InputError(f"a {self.model} needs a youngs_modulus, and a radius or a section; or rigidities.")
        if self.strength is not None and not has_section:
            raise InputError("a strength needs a radius or a section, to turn forces into stresses.")

    @property
    def active(self) -> tuple[str, ...]:
        return tuple(c for c in self.components if not self.planar or c in ("ux", "uy", "rz"))

    def _check_laws(self) -> None:
        if self.tension_only is False:
            object.__setattr__(self, "tension_only", None)
        if self.tangent_modulus is not None and self.yield_stress is None:
            raise InputError("a tangent_modulus is the slope after yield. Give a yield_stress too.")
        if self.yield_stress is not None and (self.rigidities is not None or self.curve is not None):
            raise InputError("a yield_stress needs a youngs_modulus and a section, and neither rigidities nor a curve.")
        if self.curve is not None:
            if self.youngs_modulus is not None or self.rigidities is not None:
                raise InputError("a curve stands in place of the youngs_modulus and of rigidities. Give one of them.")
            object.__setattr__(self, "curve", checked_curve(self.curve))
        if self.model not in ("beam", "spring") and (names := laws_of(self)):
            raise InputError(f'the {self.model} model is linear, and takes no {names}. Use model = "beam".')

    def _fiber_results(self, network: Network, forces: Mapping[str, Array], line_load: Array) -> dict[str, Array]:
        tension = forces["stretch"]
        results = {"axial_force": tension, "axial_strain": tension / self._rigidity(network, "axial", "area")}
        if section := self.section_values(network):
            results["axial_stress"] = results["axial_force"] / section.area
        return results

    def _stretch(self, network: Network) -> StrainRows:
        """One row an edge: its elongation, weighted by the axial stiffness EA/l."""
        tangents = np.pad(network.tangents, ((0, 0), (0, len(self.components) - 3)))
        return StrainRows.on_edges(network, self._axial_stiffness(network), start=-tangents, end=tangents)

    def _axial_stiffness(self, network: Network) -> Array:
        return self._rigidity(network, "axial", "area") / network.lengths

    def _rigidity(self, network: Network, name: str, constant: str) -> Array:
        """The rigidity as given under `name`, or E times the section's `constant`."""
        if self.rigidities is None:
            return youngs_moduli(self, network) * getattr(self.section_values(network), constant)
        value = getattr(self.rigidities, name)
        if value is None:
            raise InputError(f"this {self.model} model needs rigidities.{name} too.")
        return by_edge(network, f"rigidities.{name}", value)

    def _bending_rigidities(self, network: Network) -> tuple[Array, Array]:
        """EI about local y and about local z."""
        same = self.rigidities is not None and self.rigidities.bending_z is None
        about_y = self._rigidity(network, "bending", "inertia_y")
        return about_y, about_y if same else self._rigidity(network, "bending_z", "inertia_z")

    def _local_axes(self, network: Network) -> tuple[Array, Array]:
        if isinstance(self.section, FileSection):
            return local_axes(network, self.section.orientation_on(network))
        given = [getattr(source, "orientation", None) for source in (self.rigidities, self.section)]
        return local_axes(network, next((value for value in given if value is not None), None))


def youngs_moduli(material: Elastic, network: Network) -> Array:
    """By edge. That of a curve is its first slope in tension."""
    if material.curve is not None:
        strain, stress = next(pair for pair in material.curve if pair[0] > 0)
        return np.full(len(network.edges), stress / strain)
    assert material.youngs_modulus is not None
    return by_edge(network, "youngs_modulus", material.youngs_modulus)


def laws_of(material: Material) -> str:
    """The names of what makes it other than linear, elastic and brittle. There may be none."""
    names = [name for name in _LAWS if getattr(material, name, None) is not None]
    return " or ".join(names + ["bonds.toughness"] * bool(material.bonds and material.bonds.toughness is not None))


def refuse_laws(material: Material, work: str) -> None:
    if names := laws_of(material):
        raise InputError(f"{work} is linear, and cannot have the material's {names}. Leave that out, or use `run`.")


def at_first(material: Material, work: str) -> Material:
    """The linear material that it is under a small load. One that goes slack has none.

    With no `work` to name, it warns of nothing.
    """
    if getattr(material, "tension_only", None) is not None:
        raise InputError(
            f"{work or 'a stiffness'} is linear, and cannot be combined with tension_only. Follow a case with `run`."
        )
    if work and (names := laws_of(material)):
        warn(f"{work} takes the first slope of the material, and leaves out its {names}.")
    return without_laws(material)


def without_laws(material: Material) -> Material:
    """With its first slope in tension, which then holds in compression too."""
    if not laws_of(material):
        return material
    assert isinstance(material, Elastic)
    modulus = next((b / a for a, b in material.curve or () if a > 0), material.youngs_modulus)
    bonds = material.bonds and replace(material.bonds, toughness=None)
    unset: dict[str, Any] = dict.fromkeys([*_LAWS, "tangent_modulus"])
    return replace(material, youngs_modulus=modulus, bonds=bonds, **unset)


def active_numbers(material: Material) -> Array:
    return np.flatnonzero(np.isin(material.components, material.active))


def with_stated_joints(network: Network, material: Material) -> Material:
    """The material with its bonds and hinges made plain, where it leaves them to the network."""
    unstated = [name for name in (HINGES, "torque_free") if getattr(material, name, 0) is None]
    if stated := {name: name for name in unstated if has_array(network, name)}:
        material = replace(material, **stated)  # type: ignore[arg-type]
    if material.bonds is not None or not bond_mask(network).any():
        return material
    return replace(material, bonds=Bonds() if material.takes_bonds else False)


def formulas_of(holder: Any) -> str:
    """The names of arrays and the formulas among a material's properties, as one text."""
    values = [getattr(holder, item.name) for item in fields(holder)]
    return " ".join(formulas_of(v) if is_dataclass(v) else v for v in values if is_dataclass(v) or isinstance(v, str))


def with_named_arrays(network: Network, material: Material) -> tuple[Network, Material]:
    """Move properties given as arrays into the network, so that they follow its edges when pieces go."""
    arrays: dict[str, Array] = {}

    def renamed(holder: Any, path: str) -> Iterator[tuple[str, Any]]:
        for item in fields(holder):
            value, name = getattr(holder, item.name), f"{path}.{item.name}"
            if is_dataclass(value) and not isinstance(value, type):
                yield item.name, replace(value, **dict(renamed(value, name)))
            elif item.name != "curve" and np.ndim(value) > (item.name in ("orientation", "direction")):
                arrays[name] = np.asarray(value)
                yield item.name, name
            elif isinstance(value, np.ndarray | np.generic):
                yield item.name, value.tolist()

    material = replace(material, **dict(renamed(material, "material")))
    return network.with_arrays(**arrays) if arrays else network, material
