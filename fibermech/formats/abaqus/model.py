"""A deck's nodes, elements and sets, with every instance placed. Sets hold positions, not labels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import InputError, unknown
from fibermech.formats.lines import positions_of, whole_numbers

from .cards import Card

_TWO_NODES = re.compile(r"(B[23][13]|T[23]D2|PIPE[23]1|ELBOW31|FRAME[23]D|DC1D2|SPRING[A2]|CONN[23]D2|U1)[A-Z]*")
_THREE_NODES = re.compile(r"(B[23]2|T[23]D3|PIPE[23]2|ELBOW32|DC1D3)[A-Z]*")
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
_JOINTS_NOT_READ = re.compile(r"SPRING1|JOINTC|JOINT[23]D|GAP\w*|ITT\w*|U\d+")
_LARGEST_GENERATED = 1e8  # members of a set: more come from a mistyped range, and would fill the memory


@dataclass
class Scope:
    """An instance, or the model outside all instances: its cards, and what its labels and names stand for."""

    name: str
    cards: list[Card] = field(default_factory=list)
    placement: Card | None = None
    labels: dict[str, Array] = field(default_factory=dict)
    first: dict[str, int] = field(default_factory=dict)
    sets: dict[str, dict[str, Array]] = field(default_factory=lambda: {"nset": {}, "elset": {}})
    """All three are by "nset" for nodes, and "elset" for elements."""

    def turned(self, directions: Array) -> Array:
        """From its part's axes to the model's."""
        return _placed(directions, self.placement) - _placed(np.zeros((1, 3)), self.placement)

    def cards_named(self, *keywords: str) -> list[Card]:
        return [card for card in self.cards if card.keyword in keywords]


class Model:
    def __init__(self, cards: list[Card]) -> None:
        self.scopes = _scopes(cards)
        self.skipped = 0
        self.points = np.zeros((0, 3))
        self.normals = np.zeros((0, 3))
        """By node: that which its line gives a beam's section, or zeros."""
        self._massive: dict[tuple[str, str], Array] = {}
        self.nodes = np.zeros((0, 4), np.int64)
        """By element: its first, second and last node, and the node that orients it, or −1."""
        self.types = np.zeros(0, "U12")
        self.counts = np.zeros(0, np.int64)
        for scope in self.scopes:
            self._add_nodes(scope)
            self._add_elements(scope)
            for card in scope.cards_named(*scope.sets):
                self._extend(scope, card.keyword, card.options.get(card.keyword), self._members(scope, card))
        self.masses = self._point_masses()

    @property
    def node_labels(self) -> Array:
        return np.concatenate([scope.labels["nset"] for scope in self.scopes])

    def _point_masses(self) -> Array:
        masses = np.zeros(len(self.points))
        for scope, card in self.cards("mass"):
            name = card.options.get("elset", "")
            if (nodes := self._massive.get((scope.name, name.lower()))) is None:
                raise InputError(f"has a *Mass on the set {name}, which no *Element, TYPE=MASS names. Name it there.")
            np.add.at(masses, nodes, card.line(0, 1)[0])
        return masses

    def cards(self, *keywords: str) -> Iterator[tuple[Scope, Card]]:
        return ((scope, card) for scope in self.scopes for card in scope.cards_named(*keywords))

    def find(self, scope: Scope, kind: str, word: str, strict: bool = True) -> Array:
        """The positions of a label or a set. In the assembly it may have an instance's name in front."""
        if word.isdigit():
            return self._positions(scope, kind, np.array([int(word)]), strict)
        for name, members in scope.sets[kind].items():
            if name.lower() == word.lower():
                return members
        owner, _, rest = word.rpartition(".")
        for other in self.scopes:
            if owner and other.name.lower() == owner.strip('"').lower():
                return self.find(other, kind, rest.strip('"'), strict)
        raise unknown("node set" if kind == "nset" else "element set", word, scope.sets[kind])

    def _positions(self, scope: Scope, kind: str, labels: Array, strict: bool = True) -> Array:
        """Unless `strict`, labels of what was not read, such as solids, are left out."""
        labels = labels if strict else labels[np.isin(labels, scope.labels[kind])]
        return scope.first[kind] + positions_of(scope.labels[kind], labels, "node" if kind == "nset" else "element")

    def _add_nodes(self, scope: Scope) -> None:
        tables = [np.zeros((0, 7))]
        scope.first["nset"] = len(self.points)
        for card in scope.cards_named("node"):
            if card.options.get("system", "r").lower() != "r":
                raise InputError("has nodes in cylindrical or spherical coordinates. Write them as x, y, z.")
            start = len(self.points) + sum(map(len, tables))
            tables.append(card.rows(2, 7))
            self._extend(scope, "nset", card.options.get("nset"), start + np.arange(len(tables[-1])))
        scope.labels["nset"] = whole_numbers(np.vstack(tables)[:, 0])
        self.points = np.vstack([self.points, _placed(np.vstack(tables)[:, 1:4], scope.placement)])
        self.normals = np.vstack([self.normals, scope.turned(np.vstack(tables)[:, 4:])])

    def _add_elements(self, scope: Scope) -> None:
        labels = [np.zeros(0, np.int64)]
        scope.first["elset"] = len(self.nodes)
        for card in scope.cards_named("element"):
            kind = card.options.get("type", "").upper()
            start = len(self.nodes)
            if count := _node_count(kind):
                own, nodes = self._element_rows(scope, card, count)
                labels.append(own)
                self.nodes = np.vstack([self.nodes, nodes[:, [0, 1, count - 1, count]]])
                self.types = np.append(self.types, [kind] * len(own))
                self.counts = np.append(self.counts, np.full(len(own), count))
            elif kind == "MASS":
                nodes = np.concatenate([self.find(scope, "nset", line[1]) for line in card.lines if line[1:]])
                key = scope.name, card.options.get("elset", "").lower()
                self._massive[key] = np.append(self._massive.get(key, nodes[:0]), nodes)
            elif _JOINTS_NOT_READ.fullmatch(kind):
                raise InputError(
                    f"has {kind} elements, which carry load and are not read. Remove them, or use a support "
                    f"with a stiffness."
                )
            else:
                self.skipped += len(re.findall(r"(?m)[^,\s][ \t]*$", card.body))
            self._extend(scope, "elset", card.options.get("elset"), np.arange(start, len(self.nodes)))
        scope.labels["elset"] = np.concatenate(labels)

    def _element_rows(self, scope: Scope, card: Card, count: int) -> tuple[Array, Array]:
        """Each element's label, and its nodes with the one that orients it."""
        card = Card(card.keyword, {}, _joined_lines(card.body, 1 + count))
        if not re.search(r"[A-Za-z]", card.body):
            rows = whole_numbers(card.rows(1 + count, 2 + count))
            nodes = np.full((len(rows), 1 + count), -1)
            is_given = np.ones((len(rows), 1 + count), bool)
            is_given[:, -1] = rows[:, -1] != 0
            nodes[is_given] = self._positions(scope, "nset", rows[:, 1:][is_given])
            return rows[:, 0], nodes
        lines = [line for line in card.lines if line]  # in the assembly, between the nodes of instances
        if any(len(line) < 1 + count for line in lines):
            raise InputError(
                f"has a {count}-node element with one node, which joins it to the ground. Use a support with a "
                f"stiffness."
            )
        found = [[*(int(self.find(scope, "nset", word)[0]) for word in line[1:]), -1][: 1 + count] for line in lines]
        return np.array([line[0] for line in lines], np.int64), np.array(found)

    def _members(self, scope: Scope, card: Card) -> Array:
        """A set's positions: listed, generated, or those of other sets."""
        kind = card.keyword
        if instance := card.options.get("instance"):
            owners = [other for other in self.scopes if other.name.lower() == instance.lower()]
            if not owners:
                raise unknown("instance", instance, [other.name for other in self.scopes if other.name])
            scope = owners[0]
        if kind == "nset" and "elset" in card.options:
            return self.nodes[self.find(scope, "elset", card.options["elset"]), :3].ravel()
        if "generate" in card.options:
            rows = whole_numbers(card.rows(2, 3))
            if (rows[:, 1] - rows[:, 0]).sum() > _LARGEST_GENERATED:
                raise InputError(f"generates a set of over 1e8 members under *{kind}. Check its range.")
            labels = np.concatenate([np.zeros(0, np.int64), *(np.arange(a, b + 1, step or 1) for a, b, step in rows)])
            return self._positions(scope, kind, labels, strict=False)
        words = np.array([word.strip('"') for word in re.findall(r'(?:"[^"]*"|[^,\s])+', card.body)], str)
        is_label = np.strings.isdigit(words)
        listed = self._positions(scope, kind, words[is_label].astype(np.int64), strict=False)
        named = [self.find(scope, kind, word, strict=False) for word in words[~is_label].tolist()]
        return np.concatenate([listed, *named])

    @staticmethod
    def _extend(scope: Scope, kind: str, name: str | None, members: Array) -> None:
        if name:
            sets = scope.sets[kind]
            name = next((known for known in sets if known.lower() == name.lower()), name)
            sets[name] = np.append(sets.get(name, np.zeros(0, np.int64)), members)


def _node_count(element_type: str) -> int:
    """Zero for an element that is no line."""
    if _TWO_NODES.fullmatch(element_type):
        return 2
    return 3 if _THREE_NODES.fullmatch(element_type) else 0


def _joined_lines(body: str, least: int) -> str:
    """An element's line that ends in a comma before all its nodes are given goes on in the next."""
    short = re.compile(rf"(?m)^((?:[^,\n]+,){{1,{least - 1}}})[ \t]*\n")
    while (joined := short.sub(r"\1", body)) != body:
        body = joined
    return body


def _scopes(cards: list[Card]) -> list[Scope]:
    """The instances, or the parts if there are none; and last, the model outside them."""
    model = current = Scope("")
    parts: dict[str, Scope] = {}
    instances: list[Scope] = []
    is_open = {"part": False, "instance": False, "assembly": False}
    for card in cards:
        name = card.options.get("name", "")
        if card.keyword in _GENERATORS and card.body.strip():
            raise InputError(f"uses *{card.keyword}, which is not read. Write the nodes and elements out in full.")
        block = card.keyword.removeprefix("end")
        if block in is_open:
            is_open[block] = card.keyword == block
            current = model
        if card.keyword == "part":
            current = parts[name.lower()] = Scope(name.lower())
        elif card.keyword == "instance":
            part = card.options.get("part", "").lower()
            if part not in parts:
                raise unknown("part", part, parts)
            current = Scope(name, list(parts[part].cards), card)
            instances.append(current)
        else:
            current.cards.append(card)
    for keyword, still_open in is_open.items():
        if still_open:
            raise InputError(f"is cut short: a *{keyword} has no *End {keyword}. Copy or export it again.")
    return [*(instances or parts.values()), model]


def _placed(points: Array, instance: Card | None) -> Array:
    """An instance is moved first, and then turned about an axis through two points."""
    from scipy.spatial.transform import Rotation

    rows = instance.rows(1, 7) if instance else np.zeros((0, 7))
    if len(rows):
        points = points + rows[0, :3]
    if len(rows) > 1 and rows[1, 6]:
        start = rows[1, :3]
        axis = rows[1, 3:6] - rows[1, :3]
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * rows[1, 6], degrees=True)
        points = (points - start) @ turn.as_matrix().T + start
    return points
