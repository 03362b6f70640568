"""The pieces that a beam which may yield has from the start. Once a piece has yielded, it is split no more."""

from typing import Any

import numpy as np

from fibermech._core.arrays import Array, ranges
from fibermech.physics.elements import Elements

from .constants import Constants

_WHOLE, _EVEN, _GRADED, _FINE = range(4)
_STARTS: tuple[Any, ...] = (
    [0.0],
    np.arange(12) / 12,
    [0, 0.1, 0.5, 0.9],
    [0, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97],
)
_SLENDER, _VERY_SLENDER = 25.0, 70.0  # radii of gyration
_OWN_LOAD = 0.01  # of the line load on all the edges: a hinge may form inside an edge that has more


def first_cuts(elements: Elements, constants: Constants, line_loads: Array, is_large: bool) -> tuple[Array, Array]:
    """Each piece's edge, and how far along that it starts. The `line_loads` are by edge, end and axis."""
    kinds, yields = np.full(len(elements), _WHOLE), np.isfinite(constants.yield_strains) & elements.can_bend
    if is_large:
        rigidities = elements.stiffness[:, 0] * elements.lengths
        slenderness = elements.lengths * np.sqrt(rigidities / elements.flexure.bending.min(axis=1))
        kinds[slenderness > _SLENDER], kinds[slenderness > _VERY_SLENDER] = _GRADED, _FINE
    loads = np.abs(line_loads).sum(axis=(1, 2)) * elements.lengths
    kinds[loads > _OWN_LOAD * loads.sum()] = _EVEN
    kinds[~yields] = _WHOLE
    counts = np.array(list(map(len, _STARTS)))
    firsts = np.cumsum(counts) - counts
    return np.repeat(np.arange(len(kinds)), counts[kinds]), np.concatenate(_STARTS)[
        ranges(firsts[kinds], counts[kinds])
    ]
