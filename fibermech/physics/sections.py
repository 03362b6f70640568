"""Cross-sections. A section's width lies along the edge's local y axis, and its height along local z."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fibermech._core.arrays import Array, norm, point_text
from fibermech.errors import InputError, located
from fibermech.network.graph import Network, has_array, sheet_normal

from .properties import Property, by_edge

Orientation: TypeAlias = Sequence[float] | str | Array | None
"""The direction of the height: one vector, one an edge, or an array's name. By default the sheet's normal, or z."""
_PARALLEL = 1e-6  # the sine under which an orientation lies along its edge
_GENERAL, _ELLIPSE, _RECTANGLE, _ROUND = range(4)  # the kinds of a file's sections


@dataclass(frozen=True)
class SectionValues:
    """A section's constants on every edge."""

    area: Array
    inertia_y: Array
    """For bending about local y: the height resists it."""
    inertia_z: Array
    torsion: Array
    half_width: Array
    half_height: Array
    torsion_modulus: Array
    """The torque that gives a unit peak shear stress."""
    shear_factor: Callable[[Array], tuple[Array, Array]]
    """Cowper's factors for shear along local y and z, from Poisson's ratio."""
    has_corners: bool | Array = False

    @property
    def radius(self) -> Array:
        """The outer radius of a round section, and that of the circle of equal area otherwise."""
        round_ = (self.half_width == self.half_height) & ~np.asarray(self.has_corners, bool)
        return np.where(round_, self.half_width, np.sqrt(self.area / np.pi))

    def bending_stress(self, about_y: Array, about_z: Array) -> Array:
        """The largest normal stress that these moments give."""
        a = np.abs(about_y) * self.half_height / self.inertia_y
        b = np.abs(about_z) * self.half_width / self.inertia_z
        return np.where(self.has_corners, a + b, np.hypot(a, b))


class Section(ABC):
    @abstractmethod
    def values(self, network: Network) -> SectionValues: ...


@dataclass(frozen=True)
class Circle(Section):
    """A solid round section."""

    radius: Property

    def values(self, network: Network) -> SectionValues:
        radius = by_edge(network, "radius", self.radius)
        return _ring(radius, np.zeros(len(radius)))


@dataclass(frozen=True)
class Tube(Section):
    """A hollow round section."""

    radius: Property
    inner_radius: Property

    def values(self, network: Network) -> SectionValues:
        outer = by_edge(network, "radius", self.radius)
        inner = by_edge(network, "inner_radius", self.inner_radius)
        if (inner >= outer).any():
            raise InputError("a tube's inner_radius must be less than its radius, on every edge.")
        return _ring(outer, inner)


def _ring(outer: Array, inner: Array) -> SectionValues:
    area = np.pi * (outer**2 - inner**2)
    inertia = area * (outer**2 + inner**2) / 4
    m2 = (inner / outer) ** 2

    def shear_factor(nu: Array) -> tuple[Array, Array]:
        factor = 6 * (1 + nu) * (1 + m2) ** 2 / ((7 + 6 * nu) * (1 + m2) ** 2 + (20 + 12 * nu) * m2)
        return factor, factor

    return SectionValues(area, inertia, inertia, 2 * inertia, outer, outer, 2 * inertia / outer, shear_factor)


@dataclass(frozen=True)
class Rectangle(Section):
    """A solid rectangle, whose height points along `orientation`."""

    width: Property
    height: Property
    orientation: Orientation = None

    def values(self, network: Network) -> SectionValues:
        w, h = by_edge(network, "width", self.width), by_edge(network, "height", self.height)
        long, short = np.maximum(w, h), np.minimum(w, h)
        # Saint-Venant's series, summed to rounding. 1.00452... is the sum of n⁻⁵ over odd n.
        aspects, aspect = np.unique(long / short, return_inverse=True)
        odd = np.arange(1, 24, 2)[:, None]
        decay = np.exp(-odd * np.pi * aspects / 2)
        series = 1.0045237627951396 - (2 * decay**2 / (1 + decay**2) / odd**5).sum(axis=0)
        torsion = long * short**3 / 3 * (1 - 192 / np.pi**5 * series / aspects)[aspect]
        peak = short * (1 - 8 / np.pi**2 * (2 * decay / (1 + decay**2) / odd**2).sum(axis=0))[aspect]

        def shear_factor(nu: Array) -> tuple[Array, Array]:
            factor = 10 * (1 + nu) / (12 + 11 * nu)
            return factor, factor

        return SectionValues(
            area=w * h,
            inertia_y=w * h**3 / 12,
            inertia_z=h * w**3 / 12,
            torsion=torsion,
            half_width=w / 2,
            half_height=h / 2,
            torsion_modulus=torsion / peak,
            shear_factor=shear_factor,
            has_corners=True,
        )


@dataclass(frozen=True)
class Ellipse(Section):
    """A solid ellipse with the full axes `width` and `height`. The height points along `orientation`."""

    width: Property
    height: Property
    orientation: Orientation = None

    def values(self, network: Network) -> SectionValues:
        a, b = by_edge(network, "width", self.width) / 2, by_edge(network, "height", self.height) / 2
        area = np.pi * a * b

        def shear_factor(nu: Array) -> tuple[Array, Array]:
            def along(p: Array, q: Array) -> Array:
                top = 12 * (1 + nu) * p * (3 * p + q)
                return top / ((40 + 37 * nu) * p**2 + (16 + 10 * nu) * p * q + nu * q**2)

            return along(a**2, b**2), along(b**2, a**2)

        torsion = area * (a * b) ** 2 / (a**2 + b**2)
        modulus = area * np.minimum(a, b) / 2
        return SectionValues(area, area * b**2 / 4, area * a**2 / 4, torsion, a, b, modulus, shear_factor)


@dataclass(frozen=True)
class FileSection(Section):
    """Each edge's own section, from whichever arrays it has a number in, as an Abaqus deck gives them.

    In this order: `section_area` with its other constants; `width` and `height`; `radius` and `inner_radius`.
    `scale` multiplies their lengths.
    """

    scale: float = 1.0

    def values(self, network: Network) -> SectionValues:
        def given(name: str, power: int = 1) -> Array:
            known = has_array(network, name)
            return network.edge_array(name) * self.scale**power if known else np.full(len(network.edges), np.nan)

        area = given("section_area", 2)
        width, height = given("width"), given("height")
        outer = given("radius")
        is_ellipse = (width > 0) & (given("ellipse", 0) > 0)
        kinds = np.select([area > 0, is_ellipse, width > 0, outer > 0], [_GENERAL, _ELLIPSE, _RECTANGLE, _ROUND], -1)
        if (kinds < 0).any():
            middle = point_text(network.points[network.edges[kinds.argmin()]].mean(axis=0))
            raise InputError(
                f"the file gives no section to {(kinds < 0).sum()} edges, the first at {middle}. Give a radius."
            )

        def constant(name: str, power: int) -> Array:
            """Of a general section. Edges of the other kinds get a stand-in."""
            return by_edge(network, name, np.where(kinds == _GENERAL, given(name, power), 1.0))

        area = constant("section_area", 2)
        about_y, about_z = constant("inertia_y", 4), constant("inertia_z", 4)
        torsion = constant("torsion_constant", 4)
        block_width, block_height = block_sizes(area, about_y, about_z)
        width = np.where(width > 0, width, block_width)
        height = np.where(height > 0, height, block_height)
        factor = np.nan_to_num(given("shear_factor", 0), nan=1.0)
        general = SectionValues(
            area=area,
            inertia_y=about_y,
            inertia_z=about_z,
            torsion=torsion,
            half_width=width / 2,
            half_height=height / 2,
            torsion_modulus=2 * torsion / np.maximum(width, height),
            shear_factor=lambda _: (factor, factor),
            has_corners=True,
        )

        inner = np.where(kinds == _ROUND, np.nan_to_num(given("inner_radius")), 0.0)
        if ((inner < 0) | (inner >= outer)).any():
            raise InputError("a tube's inner_radius must be from 0 to less than its radius, on every edge.")
        shapes = [  # by kind
            general,
            Ellipse(width, height).values(network),
            Rectangle(width, height).values(network),
            _ring(np.where(kinds == _ROUND, outer, 1.0), inner),
        ]

        def shear_factor(nu: Array) -> tuple[Array, Array]:
            along_y, along_z = zip(*(shape.shear_factor(nu) for shape in shapes), strict=True)
            return np.choose(kinds, along_y), np.choose(kinds, along_z)

        keys = [key for key in vars(general) if key != "shear_factor"]
        chosen: dict[str, Any] = {key: np.choose(kinds, [vars(shape)[key] for shape in shapes]) for key in keys}
        return SectionValues(**chosen, shear_factor=shear_factor)

    def orientation_on(self, network: Network) -> Array:
        """The array `orientation` where it has a direction across the edge, and the usual one elsewhere."""
        usual = local_axes(network, None)[1]
        given = np.nan_to_num(network.edge_array("orientation")) if has_array(network, "orientation") else usual
        is_across = norm(np.cross(given, network.tangents)) > _PARALLEL * norm(given)
        return np.where(is_across[:, None], given, usual)


SHAPES: dict[str, Any] = {
    "circle": Circle,
    "tube": Tube,
    "rectangle": Rectangle,
    "ellipse": Ellipse,
    "file": FileSection,
}
"""The sections, by the names that studies use."""


@dataclass(frozen=True)
class Rigidities:
    """A member's stiffness given directly, in place of a modulus times a section's constants.

    Parameters
    ----------
    axial
        EA.
    bending, bending_z
        EI about local y, and about local z if that differs.
    torsion
        GJ.
    shear
        κGA, for Timoshenko beams.
    """

    axial: Property
    bending: Property | None = None
    bending_z: Property | None = None
    torsion: Property | None = None
    shear: Property | None = None
    orientation: Orientation = None


def block_sizes(area: Array, inertia_y: Array, inertia_z: Array) -> tuple[Array, Array]:
    """The width and the height of the rectangle with these radii of gyration."""
    return np.sqrt(12 * inertia_z / area), np.sqrt(12 * inertia_y / area)


def local_axes(network: Network, orientation: Orientation) -> tuple[Array, Array]:
    """Each edge's local y and z axes. Local x is its tangent."""
    tangents = network.tangents
    if orientation is None:
        up = _usual_up(network)
    else:
        with located("orientation"):
            up = np.asarray(network.edge_array(orientation) if isinstance(orientation, str) else orientation, float)
        if up.shape not in ((3,), tangents.shape):
            raise InputError(f"the orientation has shape {up.shape}. Give 3 components, or 3 for each edge.")
    y = np.cross(up, tangents)
    parallel = ~(norm(y) > _PARALLEL * norm(up))
    if parallel.any():
        if orientation is not None:
            middle = network.points[network.edges[parallel.argmax()]].mean(axis=0)
            raise InputError(
                f"the orientation is zero or along the edge itself on {parallel.sum()} edges, the first at "
                f"{point_text(middle)}. Give a direction across each edge, as an array if need be."
            )
        y[parallel] = np.cross(np.eye(3)[np.abs(up).argmin()], tangents[parallel])
    y /= norm(y)[:, None]
    return y, np.cross(tangents, y)


def _usual_up(network: Network) -> Array:
    """The last axis along which the network is flat; or else a sheet's normal; or else z."""
    flat = np.flatnonzero(network.flat_axes)
    if len(flat):
        return np.eye(3)[flat[-1]]
    normal = sheet_normal(network)
    return np.eye(3)[2] if normal is None else normal
