"""What a build is to correct, and how."""

from dataclasses import dataclass

from fibermech._core.arrays import Array, Sparse


@dataclass(frozen=True)
class Sources:
    """What to correct. Column j of the basis is lifts[:, j] + w, where K w = loads[:, j] − K lifts[:, j] on W."""

    lifts: Sparse
    loads: Sparse
    strains: Sparse
    """Free strains, by row of B: further loads. They are shared among the cells as the rows are, and so cancel
    against a hat that strains as much."""
    tested_loads: Sparse
    """F. Its columns are the last of the basis."""
    constraints: Sparse
    """Cᵀ: W is the kernel of C."""
    is_local: Array

    @property
    def column_count(self) -> int:
        """Of the basis."""
        return self.lifts.shape[1]

    @property
    def load_count(self) -> int:
        return self.tested_loads.shape[1]


@dataclass(frozen=True)
class Plan:
    samples: int = 0
    """Of the error, for each block."""
    threshold: float = 0.0
    """Of the compression."""
    iterated: float = 0.0
    """If not zero, there are no patches: the columns are iterated to this error."""
    pilots: Array | None = None
    """The combinations of columns on which that error is measured."""
