"""How threads share the panels of a factor: each takes whole subtrees, and what is left above them is the trunk."""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array


class Split(NamedTuple):
    """Spans of panels, as a start and a stop in each row."""

    subtrees: Array
    """They depend on no others."""
    trunk: Array


class Tree:
    """Of panels in postorder. A root's parent is their count."""

    def __init__(self, parents: Array) -> None:
        self._parents = parents
        # In postorder a subtree begins where that of its root's first child does.
        lowest = np.arange(len(parents) + 1)
        np.minimum.at(lowest, parents, lowest[:-1].copy())
        while (lowest != (lower := lowest[lowest])).any():
            lowest = lower
        self._lowest = lowest

    def split(self, done: Array, count: float) -> Split:
        """Into subtrees with about one of `count` shares of the work. `done` has the work before each panel."""
        lowest = self._lowest
        in_trunk = np.append(done[1:] - done[lowest[:-1]] > done[-1] / count, True)
        roots = np.flatnonzero(~in_trunk[:-1] & in_trunk[self._parents])
        share = (done[roots] * count / done[-1]).astype(int)
        begins = np.append(True, (np.diff(share) > 0) | (lowest[roots[1:]] != roots[:-1] + 1))[: len(roots)]
        subtrees = np.column_stack([lowest[roots[begins]], roots[np.roll(begins, -1)] + 1])
        return Split(subtrees, np.flatnonzero(in_trunk[:-1])[:, None] + np.arange(2))

    def dealt(self, done: Array, threads: int) -> tuple[list[Array], Array]:
        """Each thread's subtrees, and the trunk, such that the work ends soonest if one thread does the trunk."""
        ways = [self._dealt(self.split(done, times * threads), done, threads) for times in (0.8, 1.5, 3, 6)]
        return min(ways, key=lambda way: way[0])[1:]

    @staticmethod
    def _dealt(split: Split, done: Array, threads: int) -> tuple[float, list[Array], Array]:
        works = np.diff(done[split.subtrees], axis=1).ravel()
        loads, hands = np.zeros(threads), np.zeros(len(works), int)
        for subtree in np.argsort(-works):
            hands[subtree] = loads.argmin()
            loads[hands[subtree]] += works[subtree]
        time = float(loads.max() + done[-1] - works.sum())
        return time, [split.subtrees[hands == hand] for hand in range(threads)], split.trunk
