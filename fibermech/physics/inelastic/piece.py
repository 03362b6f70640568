"""What a law with a memory gives for some of the elements."""

from collections.abc import Callable
from typing import NamedTuple

from fibermech._core.arrays import Array


class Answer(NamedTuple):
    energies: Array
    """All that has been put in: what is stored, and what has been dissipated. The stresses are their derivatives."""
    stresses: Array
    tangents: Callable[[], Array]
    """Most answers are never asked for these."""
