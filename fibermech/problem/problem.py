"""A network, its material and its supports: all that stays the same from case to case."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, norm, point_text
from fibermech._core.progress import counted, log
from fibermech.errors import InputError, unknown, warn
from fibermech.network.graph import BOND, BOND_DIRECTION, Network, bond_mask
from fibermech.network.periodic import spanning
from fibermech.network.regions import Region
from fibermech.physics.mass import POINT_MASS, point_masses
from fibermech.physics.material import Material, active_numbers, refuse_laws, with_named_arrays, with_stated_joints
from fibermech.physics.properties import by_edge
from fibermech.physics.rows import StrainRows
from fibermech.physics.structure import Structure

from .assembly import assembled, coupled_groups
from .cases import Loading
from .loads import Loads
from .subsystem import Subsystem
from .supports import Support, anchors, fixed_components, holders_of, nodes_of, on_springs
from .ties import Ties
from .validity import Validity, warn_of_scale, watched_nodes

_NOTABLE = 0.05  # of the length: any paper has a few loose fibers
_LARGE = 500_000  # unknowns


class Saved(NamedTuple):
    """What a model's basis was built on. It is read and not found again, so that it cannot drift between releases."""

    groups: list[Array] | None = None
    watched: list[int] | None = None
    areas: Array | None = None


_NOTHING_SAVED = Saved()


class Problem:
    """A supported network of one material.

    Parameters
    ----------
    supports
        Where the network is held, by name. What the supports do is up to each `LoadCase`. A material with an
        expansion may have none: its network then swells freely.
    regions
        Named places that a case can put a force on.
    probes
        Named points. Each result reports the values at the nearest node.
    keep
        "supported" for every piece that a support holds, or "largest".
    period
        The sides of a periodic cell, whose opposite faces are then tied. It has no supports, and its cases give a
        `strain`.

    Examples
    --------
    >>> import fibermech as fm
    >>> ends = {"left": fm.Face("xmin"), "right": fm.Face("xmax")}
    >>> Problem(fm.lattice("square", 0.25), fm.Beam(youngs_modulus=1.0, radius=0.01), ends)
    Problem(beam, 25 nodes, supports left, right)
    """

    ties: Ties | None = None
    """Those of a periodic cell."""
    _saved = _NOTHING_SAVED
    _given_network: Network | None = None
    _result_type: Any = None
    """In place of `Result`, for a kind of problem that has its own."""

    def __init__(
        self,
        network: Network,
        material: Material,
        supports: Mapping[str, Region],
        *,
        regions: Mapping[str, Region] | None = None,
        probes: Mapping[str, Sequence[float]] | None = None,
        keep: Literal["supported", "largest"] = "supported",
        period: Sequence[float] | None = None,
        masses: Mapping[str, float] | None = None,
    ) -> None:
        if keep not in ("supported", "largest"):
            raise unknown("choice for keep", keep, ["supported", "largest"])
        self.is_free = not supports and period is None
        """Whether it has no support, and may only swell or vibrate. It is held by `anchors`, which carry nothing."""
        if self.is_free and not material.swells and material.density is None:
            raise InputError("there is no support, so nothing holds the network. Add one, such as face xmin.")
        if supports and period is not None:
            raise InputError("a periodic cell takes no supports: its cases give a strain. Remove them, or the period.")
        whole, self.material = with_named_arrays(network, with_stated_joints(network, material))
        if period is not None:
            self.ties = Ties.of(whole, self.material, period)
            whole = self.ties.cell
        if not Structure(whole, self.material).fibers.lengths.all():
            raise InputError("the network has edges of no length. Pass it through fibermech.clean first.")
        if material.bonds is None and self.material.bonds is not None:
            _report_bonds(whole, self.material)

        self.supports: dict[str, Support] = {}
        self.regions: dict[str, Array] = {}
        if self.ties:
            self.network = spanning(whole, self.ties.period)
        else:
            self._support(whole.with_edges(np.ones(len(whole.edges), bool)), supports, regions or {}, keep)
        if masses:
            self._add_masses(masses)
        self.probes = {name: self._nearest(name, point) for name, point in (probes or {}).items()}
        if self.material.density is not None:
            by_edge(self.structure.fibers, "density", self.material.density)
        self.structure.strengths, self.structure.free_strains, self.strain_rows  # noqa: B018  (refuses a bad property now)
        if not self.ties:  # a cell may be a single short member
            warn_of_scale(self.structure)

    def _add_masses(self, masses: Mapping[str, float]) -> None:
        at_nodes = point_masses(Structure(self.network, self.material)).astype(float)
        for name, total in masses.items():
            if name not in self.regions:
                raise unknown("region for a mass", name, self.regions)
            if not 0 <= total < np.inf:
                raise InputError(f'the mass at "{name}" is {total:g}. It must be zero or more, and finite.')
            at_nodes[self.regions[name]] += total / len(self.regions[name])
        self.network = replace(self.network, point_data={**self.network.point_data, POINT_MASS: at_nodes})

    def _support(
        self, whole: Network, supports: Mapping[str, Region], regions: Mapping[str, Region], keep: str
    ) -> None:
        """Keep the pieces that are held, and find the supports' and the regions' nodes on them."""
        self._given_network = whole
        keep = "largest" if self.is_free else keep
        gripped = whole.largest_piece() if keep == "largest" else whole
        anchored = anchors(gripped, active_numbers(self.material)) if self.is_free else {}
        held = {name: nodes_of(f'support "{name}"', region, gripped) for name, region in supports.items()}
        held |= {name: anchor.nodes for name, anchor in anchored.items()}
        kept = np.isin(gripped.pieces, gripped.pieces[np.concatenate(list(held.values()))])
        self.network = gripped.with_edges(kept[gripped.edges[:, 0]])
        _report_dropped(whole, self.network, keep)

        renumbered = np.cumsum(kept) - 1
        self.supports = anchored or {
            name: Support(renumbered[held[name]], fixed_components(self.material, name, region))
            for name, region in supports.items()
        }
        for name, region in regions.items():
            nodes = nodes_of(f'region "{name}"', region, gripped)
            if name in supports or not kept[nodes].any():
                reason = "has the name of a support" if name in supports else "lies on pieces that no support holds"
                raise InputError(f'region "{name}" {reason}. Change it.')
            self.regions[name] = renumbered[nodes[kept[nodes]]]
        for name in (name for name, region in supports.items() if region.stiffness):
            self.regions[name] = self.supports[name].nodes  # a force on it acts on the network, and not on the base
            self.network, self.supports[name] = on_springs(
                self.network, self.material, name, supports[name], self.supports[name]
            )

    def __repr__(self) -> str:
        held = "periodic" if self.ties else f"supports {', '.join(self.supports)}"
        return f"Problem({self.material.model}, {len(self.network.points)} nodes, {held})"

    @property
    def fine_dofs(self) -> int:
        """The unknowns of the whole network, the fixed ones included."""
        return len(self.network.points) * len(self.material.active)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.network, self.material)

    @property
    def strain_rows(self) -> dict[str, StrainRows]:
        return self.structure.rows

    @cached_property
    def groups(self) -> list[Array]:
        """The sets of components that are coupled to each other. One with no stiffness is in none."""
        if self._saved.groups is not None:
            return self._saved.groups
        return coupled_groups(self.structure, self._holders())

    @cached_property
    def subsystems(self) -> list[Subsystem]:
        holders = self._holders()
        systems = [assembled(self.structure, group, holders)[0] for group in self.groups]
        if self.fine_dofs > _LARGE:
            self.structure.release_rows()
        return systems

    @cached_property
    def watched(self) -> list[int]:
        if self._saved.watched is not None:
            return self._saved.watched
        return watched_nodes(self.network, self.material, self.supports)

    @property
    def sampled(self) -> list[int]:
        """The nodes whose values come with every answer: the probes, and then the watched ones."""
        return [*self.probes.values(), *self.watched]

    @cached_property
    def validity(self) -> Validity:
        return Validity(self.structure, self.supports)

    @cached_property
    def loads(self) -> Loads:
        return Loads(self.structure, self.places, self._saved.areas)

    @property
    def areas(self) -> Array:
        """The area that a pressure acts on at each node."""
        return self.loads.areas

    @cached_property
    def places(self) -> dict[str, Array]:
        """The nodes of everything that can take a force."""
        places = self.regions | {name: support.nodes for name, support in self.supports.items()}
        return places | self.regions

    @cached_property
    def centres(self) -> Array:
        """The mean position of each support's nodes."""
        return np.array([self.network.points[support.nodes].mean(axis=0) for support in self.supports.values()])

    @cached_property
    def overlaps(self) -> list[tuple[str, str, int, Array]]:
        """Pairs of supports that fix the same component of the same nodes."""
        found = []
        for (first, a), (second, b) in combinations(self.supports.items(), 2):
            if len(nodes := np.intersect1d(a.nodes, b.nodes, assume_unique=True)):
                found += [(first, second, c, nodes) for c in a.components if c in b.components]
        return found

    def _stiff_components(self) -> set[int]:
        return {int(component) for group in self.groups for component in group}

    def _holders(self) -> Array:
        return holders_of(self.structure, self.supports)

    def _fibers(self) -> Structure:
        return self.structure

    def _system(self, group: Array) -> tuple[Subsystem, Array]:
        return assembled(self.structure, group, self._holders())

    def _described(self) -> dict[str, Any]:
        return {"edges": len(self.network.edges)}

    def _nearest(self, name: str, point: Sequence[float]) -> int:
        position = np.asarray(point, float)
        if position.shape not in ((2,), (3,)) or not np.isfinite(position).all():
            raise InputError(f'probe "{name}" needs 2 or 3 finite coordinates.')
        distances = norm(self.network.points[:, : len(position)] - position)
        if distances.min() > max(0.1 * self.network.diagonal, self.network.lengths.max()):
            node = point_text(self.network.points[distances.argmin()])
            warn(f'probe "{name}" is far from its nearest node, at {node}. Check its units.')
        return int(distances.argmin())


def restored_problem(
    network: Network,
    material: Material,
    supports: dict[str, Support],
    regions: dict[str, Array],
    probes: dict[str, int],
    is_free: bool,
    saved: Saved = _NOTHING_SAVED,
) -> Problem:
    """A problem whose nodes have all been found, with no work on its network."""
    problem = Problem.__new__(Problem)
    problem.network = network
    problem.material = material
    problem.supports = supports
    problem.regions = regions
    problem.probes = probes
    problem.is_free = is_free
    problem._saved = saved  # noqa: SLF001
    return problem


def elastic_strains(problem: Problem, loading: Loading, values: Array) -> dict[str, Array]:
    """By linear theory. A periodic cell's field has its ties as its last rows."""
    structure = problem.structure
    strains = problem.ties.strains(structure, values) if problem.ties else structure.strains(values)
    free = problem.loads.free_strains(loading)
    return {name: strain - free[name] if name in free else strain for name, strain in strains.items()}


def is_network(problem: Problem) -> bool:
    """Whether it is all of fibers, and no part of a continuum."""
    return problem._result_type is None  # noqa: SLF001


def as_given(problem: Problem) -> Network:
    """Its network with the pieces that nothing holds, where those are known."""
    return problem._given_network or problem.network  # noqa: SLF001


def holders_in(problem: Problem) -> Array:
    """By node and component: the number of the support that fixes it, or -1."""
    return problem._holders()  # noqa: SLF001


def fibers_in(problem: Problem) -> Structure:
    """Those that are solved one by one. Their edges are the first of the problem's network."""
    return problem._fibers()  # noqa: SLF001


def supported(problem: Problem, group: Array) -> Subsystem:
    """A subsystem with its supports, and with no rows: it costs no assembly."""
    holder = holders_in(problem)[:, group].ravel()
    return Subsystem(problem.network, group, sp.csr_array((0, len(holder))), holder)


def system_of(problem: Problem, group: Array) -> tuple[Subsystem, Array]:
    """On any components; and which rows of the fibers' kinds it starts with."""
    return problem._system(group)  # noqa: SLF001


def require_specimen(problem: Problem) -> None:
    refuse_cell(problem, "an upscaled model")
    refuse_laws(problem.material, "an upscaled model")
    if not is_network(problem):
        raise InputError(
            "a part needs no model, since its material is upscaled already. `solve` and `serve` take its study."
        )


def refuse_cell(problem: Problem, work: str) -> None:
    if problem.ties:
        raise InputError(
            f"{work} cannot be combined with a periodic cell's ties. Give the cell supports in place of a strain, "
            "which makes a specimen of it."
        )


def _report_bonds(network: Network, material: Material) -> None:
    marked = f'the array "{BOND}" marks {counted(int(bond_mask(network).sum()), "bond")}'
    if material.bonds and network.edge_data.keys() & {"fiber", BOND_DIRECTION}:  # as made by fibermech
        log.debug("%s, whose stiffness is taken from the fibers that they join", marked)
    elif material.bonds:
        warn(
            f"{marked}, whose stiffness is taken from the fibers that they join. Give the material bonds to confirm "
            "that, or bonds = false (--bond-array false) if they are ordinary members."
        )
    else:
        warn(f'{marked}, which the {material.model} model takes for ordinary members. Use model = "beam".')


def _report_dropped(whole: Network, kept: Network, keep: str) -> None:
    if dropped := len(whole.points) - len(kept.points):
        share = 1 - kept.lengths.sum() / whole.lengths.sum()
        pieces = whole.pieces.max() - kept.pieces.max()
        why = "beside the largest" if keep == "largest" else "that no support holds"
        text = f"dropped {counted(pieces, 'piece')} {why}: {dropped} nodes, {share:.1%} of the length"
        if share > 0.2:
            warn(f"{text}. If fibers touch but share no point, join them with `fibermech convert --bond`.")
        else:
            log.log(logging.INFO if share > _NOTABLE else logging.DEBUG, "%s", text)
