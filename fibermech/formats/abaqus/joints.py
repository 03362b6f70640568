"""A deck's releases, trusses, constraints, springs and connectors, as hinges and bonds. Others are refused by name."""

import re

import numpy as np

from fibermech._core.arrays import Array, norm
from fibermech._core.sparse import components
from fibermech.errors import InputError

from .cards import Card
from .model import Model, Scope

STIFFNESSES = tuple(f"bond_{way}_stiffness" for way in ("normal", "shear", "bending", "twist"))
_RIGID = np.inf
_LINKS = {"BEAM": (_RIGID,) * 4, "PIN": (_RIGID, _RIGID, 0, 0), "LINK": (_RIGID, 0, 0, 0)}
_SAME_AS = {"WELD": "BEAM", "JOIN": "PIN", "TIE": "BEAM"}
_COINCIDENT = 1e-9  # of the model's size: nodes that are closer are at one place
_BOTH_ENDS = 3  # a hinge's bits are 1 for the first end, and 2 for the second


class Joints:
    """`hinges` and `torque_free` are by element. A bond is a row of two nodes, four stiffnesses and a direction."""

    def __init__(self, model: Model) -> None:
        self._model = model
        types = model.types
        is_spring = np.strings.startswith(types, "SPRING")
        self.is_member = ~np.strings.startswith(types, "CONN")
        self.has_only_springs = bool((types == "SPRINGA").all())
        self.is_member &= ~is_spring | self.has_only_springs
        self.torque_free = np.strings.startswith(types, "T") | is_spring
        self.hinges = np.where(self.torque_free, _BOTH_ENDS, 0).astype(np.int32)
        self.springs = np.full(len(types), np.nan)
        self._bonds = [np.zeros((0, 9))]
        self._same = [np.zeros((0, 2), np.int64)]
        self._is_done = self.is_member.copy()
        self._valence = np.bincount(model.nodes[self.is_member][:, [0, 2]].ravel(), minlength=len(model.points))

        readers = {
            "release": self._release,
            "spring": self._spring,
            "connectorsection": self._connector_section,
            "mpc": self._mpc,
        }
        for scope, card in model.cards(*readers):
            readers[card.keyword](scope, card)
        if not self._is_done.all():
            kind = types[self._is_done.argmin()]
            raise InputError(f"has {kind} elements with no *Spring or *Connector Section. Add one.")

    @property
    def bonds(self) -> Array:
        return np.vstack(self._bonds)

    @property
    def nodes(self) -> Array:
        """For each node, the one that it becomes."""
        group = components(len(self._model.points), np.vstack(self._same))
        return np.unique(group, return_index=True)[1][group]

    def _release(self, scope: Scope, card: Card) -> None:
        for name, end, code in ((*line, "", "")[:3] for line in card.lines if line):
            inside = self._model.find(scope, "elset", name)
            code = code.upper()
            is_plane = all(re.match(r"(B|PIPE)2", kind) for kind in np.unique(self._model.types[inside]).tolist())
            is_known = code in ("M1-M2", "ALLM", "T") or (code == "M1" and is_plane)
            if end.upper() not in ("S1", "S2") or not is_known:
                raise InputError(
                    f"has a *Release of {code} at {end}, which is not read. A hinge frees both moments: M1-M2 or ALLM."
                )
            if code != "T":
                self.hinges[inside] |= int(end[1])
            if code in ("ALLM", "T"):
                self.torque_free[inside] = True

    def _spring(self, scope: Scope, card: Card) -> None:
        inside = self._model.find(scope, "elset", card.options.get("elset", ""))
        if card.options.keys() & {"nonlinear", "orientation"}:
            raise InputError("has a *Spring that is NONLINEAR or has an ORIENTATION, which is not read.")
        pairs = self._model.nodes[inside, :2]
        rows = card.rows(1, 2)
        if (self._model.types[inside] == "SPRINGA").all():
            self.springs[inside] = rows[0, 0]
            if not self.has_only_springs:
                self._bond(pairs, (rows[0, 0], 0, 0, 0))
        else:
            first, second = rows[0].astype(int)
            stiffness = rows[1, 0]
            direction = np.eye(3)[(first - 1) % 3]
            is_turn = first > 3
            is_along = norm(np.cross(self._vectors(pairs), direction)) <= _COINCIDENT * self._size
            if first != second or not 1 <= first <= 6 or not (is_turn or is_along.all()):
                raise InputError(
                    "has a SPRING2 between two different directions, or across the line between its nodes. Such a "
                    "spring does not balance moments, and is not read. Use SPRINGA, or put its nodes at one place."
                )
            self._bond(pairs, (0, 0, 0, stiffness) if is_turn else (stiffness, 0, 0, 0), direction)
        self._is_done[inside] = True

    def _connector_section(self, scope: Scope, card: Card) -> None:
        inside = self._model.find(scope, "elset", card.options.get("elset", ""))
        kind = "+".join(card.lines[0]).upper()
        if "behavior" in card.options:
            kind += " with a behavior"
        self._link(kind, self._model.nodes[inside, :2], "connector")
        self._is_done[inside] = True

    def _mpc(self, scope: Scope, card: Card) -> None:
        for kind, *words in (line for line in card.lines if line):
            nodes = [self._in_order(scope, word) for word in words[:2]]
            if len(words) != 2 or len(nodes[1]) not in (1, len(nodes[0])):
                raise InputError(f"has an *MPC of type {kind} that is not between pairs of nodes, and is not read.")
            self._link(kind.upper(), np.column_stack(np.broadcast_arrays(*nodes)), "*MPC")

    def _in_order(self, scope: Scope, word: str) -> Array:
        """A set is sorted by its labels, unless it is UNSORTED."""
        nodes, name = self._model.find(scope, "nset", word), word.rpartition(".")[2].strip('"').lower()
        if any(
            "unsorted" in c.options and c.options.get("nset", "").lower() == name for _, c in self._model.cards("nset")
        ):
            return nodes
        nodes, firsts = np.unique(nodes), [other.first["nset"] for other in self._model.scopes]
        return nodes[np.lexsort((self._model.node_labels[nodes], np.searchsorted(firsts, nodes, "right")))]

    def _link(self, kind: str, pairs: Array, what: str) -> None:
        usual = _SAME_AS.get(kind, kind)
        is_close = norm(self._vectors(pairs)) <= _COINCIDENT * self._size
        if usual not in _LINKS:
            raise InputError(
                f"has a {what} of type {kind}, which is not read. BEAM, TIE, WELD, PIN, JOIN and LINK are."
            )
        if (usual == "PIN" or kind == "TIE") and not is_close.all():
            raise InputError(f"has a {what} of type {kind} between nodes at different places, which is not read.")
        if usual == "PIN":  # the one member at a node is released there, and the two nodes become one
            is_lone = self._valence[pairs] == 1
            is_merged = is_lone.any(axis=1)
            lone = pairs[np.arange(len(pairs)), is_lone.argmax(axis=1)][is_merged]
            at_end = np.isin(self._model.nodes[:, [0, 2]], lone) & self.is_member[:, None]
            self.hinges |= (at_end @ np.array([1, 2])).astype(np.int32)
            self.torque_free |= at_end.any(axis=1)
        elif usual == "LINK":
            is_merged = np.zeros(len(pairs), bool)
        else:
            is_merged = is_close
        self._same.append(pairs[is_merged])
        direction = (0, 0, 1) if usual == "PIN" else (0, 0, 0)
        self._bond(pairs[~is_merged], _LINKS[usual], direction)

    def _bond(self, pairs: Array, stiffness: tuple[float, ...], direction: Array | tuple[int, ...] = (0, 0, 0)) -> None:
        self._bonds.append(np.column_stack([pairs, np.tile([*stiffness, *direction], (len(pairs), 1))]))

    def _vectors(self, pairs: Array) -> Array:
        return self._model.points[pairs[:, 1]] - self._model.points[pairs[:, 0]]

    @property
    def _size(self) -> float:
        return float(np.linalg.norm(np.ptp(self._model.points, axis=0)))
