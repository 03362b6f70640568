"""Preconditioned conjugate gradients. Each column of a block is a case with its own step lengths."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from fibermech._core.arrays import Array, column_dot, ratio

Preconditioner = Callable[[Array], Array]

_STRAIN_FREE = 1e-12  # of the diagonal's norm: a field with less energy is a rigid motion, to rounding
_LIKELY, _SAFE = 1.1, 5.0


class Operator(Protocol):
    """A symmetric matrix, such as a `Subsystem`."""

    @property
    def fixed(self) -> Array: ...

    @property
    def diagonal(self) -> Array: ...

    def forces(self, fields: Array) -> tuple[Array, Array]:
        """K u, and u · K u for each column."""


class ConjugateGradients:
    """`look`, and then `step`, in turn. `quick` is a faster product with K, which may lose digits."""

    def __init__(
        self,
        system: Operator,
        precondition: Preconditioner,
        fields: Array,
        loads: Array,
        quick: Preconditioner | None = None,
    ) -> None:
        self._system = system
        self._precondition = precondition
        self._loads = loads
        self.quick = quick
        self._fixed = np.flatnonzero(system.fixed)
        self.fields = np.array(fields, order="C")
        self._direction, self._image = np.zeros((2, *fields.shape))
        self.curvature = np.zeros(fields.shape[1])
        """Of the last step's direction. A negative one shows that K is not positive definite."""
        self.alphas: list[Array] = []
        self.products: list[Array] = []
        """r·z before each step."""

    def look(self, anew: bool = True) -> None:
        """Precondition the residual of the fields as they are now."""
        if anew:
            self._forces, squares = self._system.forces(self.fields)
        else:
            squares = column_dot(self.fields, self._forces)
        self.norms = np.sqrt(np.abs(squares))
        self.residual = self._loads - self._forces
        self.residual[self._fixed] = 0
        self._search = self._precondition(self.residual)
        self.products[len(self.alphas) :] = [np.abs(column_dot(self.residual, self._search))]

    def step(self, active: Array | float = 1.0) -> Array:
        """Move the active columns, and give the energy norm of each move, squared."""
        self._direction *= -ratio(column_dot(self._search, self._image), self.curvature)
        self._direction += self._search
        if self.quick:
            self._image = self.quick(self._direction)
            self.curvature = column_dot(self._direction, self._image)
        else:
            self._image, self.curvature = self._system.forces(self._direction)
        alpha = ratio(column_dot(self.residual, self._direction), self.curvature) * active
        self.fields += np.multiply(self._direction, alpha, out=self._search)
        if self.quick:
            self._forces += np.multiply(self._image, alpha, out=self._search)
        self.alphas.append(alpha)
        return alpha**2 * self.curvature

    def rounding(self) -> Array:
        return _STRAIN_FREE * np.sqrt(self._system.diagonal @ self.fields**2)

    def error(self, column: int) -> tuple[float, float]:
        """A likely upper bound on the error in the energy norm, and a safe one.

        Both are Gauss–Radau bounds, which need the least eigenvalue of the preconditioned operator. Lanczos's comes
        down to that from above, so the safe one takes it to be several times smaller.
        """
        from scipy.linalg import eigvalsh_tridiagonal

        alphas = np.array([alpha[column] for alpha in self.alphas])
        products = np.array([product[column] for product in self.products])
        sound = int(np.cumprod((alphas > 0) & (products[:-1] > 0)).sum())
        betas = products[1 : sound + 1] / products[:sound]
        least = 1.0
        if sound:
            diagonal = 1 / alphas[:sound] + np.append(0, betas[:-1] / alphas[: sound - 1])
            beside = np.sqrt(betas[:-1]) / alphas[: sound - 1]
            least = np.clip(eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[0], 1e-12, 1.0)
        bounds = least / np.array([_LIKELY, _SAFE])
        weights = 1 / bounds
        for alpha, beta in zip(alphas, betas, strict=False) if sound == len(alphas) else ():
            left = weights - alpha
            weights = np.where(left > 0, ratio(left, bounds * left + beta), 1 / bounds)
        likely, safe = np.sqrt(weights * products[-1])
        return likely, safe
