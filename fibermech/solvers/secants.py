"""An inverse that learns from its steps: the limited-memory form of BFGS (Nocedal's two loops)."""

from collections.abc import Callable

import numpy as np

from fibermech._core.arrays import Array


class Secants:
    """Each call takes the residual that the last call's whole change has led to, and gives the next change."""

    def __init__(self, inverse: Callable[[Array], Array], residual: Array, change: Array) -> None:
        self._inverse, self._last = inverse, (residual, change)
        self._pairs: list[tuple[Array, Array, float]] = []

    def __call__(self, residual: Array) -> Array:
        relief, step = self._last[0] - residual, self._last[1]
        if (curvature := float(np.vdot(relief, step))) > 0:
            self._pairs.append((step, relief, curvature))
        loads, shares = residual, []
        for step, relief, curvature in reversed(self._pairs):
            shares.append(np.vdot(step, loads) / curvature)
            loads = loads - shares[-1] * relief
        change = self._inverse(loads)
        for (step, relief, curvature), share in zip(self._pairs, reversed(shares), strict=True):
            change += (share - np.vdot(relief, change) / curvature) * step
        self._last = residual, change
        return change
