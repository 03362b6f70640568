"""The error estimate that is stored with a model.

An answer's error is linear in its coarse coefficients. Random samples of that error were taken in the build, block by
block, so that the squares of a few products add up to about its energy. It is a statistical estimate, and no bound.
"""

from dataclasses import dataclass

import numpy as np

from fibermech._core.arrays import Array, Sparse, ratio

_ENOUGH = 40  # independent samples: fewer are off by 30% too often
READS_LOW = 0.06  # above this error, the samples may read low
_NEGLIGIBLE = 3e-4


@dataclass(frozen=True, eq=False)
class Estimator:
    matrix: Sparse | Array
    """A row a sample, and a column for each of the basis."""
    starts: Array
    """Where each group of samples begins, and where the last ends. A group's samples are of one place."""

    def shares(self, samples: Array) -> Array:
        """The squared error in each group, with a column a case."""
        return np.add.reduceat(np.square(samples), self.starts[:-1], axis=0)

    def errors(self, samples: Array) -> tuple[Array, Array]:
        """Each case's error in the energy norm, and how many independent samples that is worth."""
        shares = self.shares(samples)
        total = shares.sum(axis=0)
        group_sizes = np.diff(self.starts)
        spread = (1 / group_sizes) @ np.square(ratio(shares, total))
        return np.sqrt(total), ratio(np.ones(1), spread)


def is_trusted(errors: Array, counts: Array) -> Array:
    """Whether relative errors, from so many independent samples, can be reported as they are."""
    return (errors < _NEGLIGIBLE) | ((errors < READS_LOW) & (counts >= _ENOUGH))
