"""The box that a network fills: a line, a rectangle in any plane, or a brick."""

from dataclasses import dataclass

import numpy as np

from fibermech._core.arrays import Array

FLAT = 1e-6  # of the diagonal: single-precision coordinates leave this much noise across a tilted plane
_THIN = 0.2  # a sheet is at most this thick, against its width
_FAR_THINNER = 0.25  # of the aligned box's least side: only then is a tilted box worth its tilt
_SQUARISH = 0.25  # width over length, above which the principal directions in a sheet are chance


@dataclass(frozen=True, eq=False)
class Frame:
    """A corner, one to three unit axes (rows), and the extent along each."""

    origin: Array
    axes: Array
    extent: Array

    @classmethod
    def around(cls, points: Array, bounds: Array) -> "Frame":
        """The box along x, y and z, unless a tilted one is far thinner."""
        size = bounds[1] - bounds[0]
        noise = FLAT * np.linalg.norm(size)
        spans = size > noise
        aligned = cls(bounds[0], np.eye(3)[spans], size[spans])
        if aligned.dimension < 2:
            return aligned
        centre = points.mean(axis=0)
        offsets = points - centre
        spanned = offsets[:, spans]
        axes = np.linalg.eigh(spanned.T @ spanned)[1].T[::-1] @ aligned.axes
        widths = np.ptp(axes @ offsets.T, axis=1)
        if widths[-1] > _FAR_THINNER * aligned.extent.min():
            return aligned
        if len(axes) == 3 and widths[1] > _SQUARISH * widths[0]:
            # A squarish sheet has no long direction of its own: follow x, y or z within its plane.
            first = np.cross(np.eye(3)[np.abs(axes[2]).argmin()], axes[2])
            first /= np.linalg.norm(first)
            axes = np.array([np.cross(axes[2], first), first, axes[2]])
        local = axes @ offsets.T
        low, extent = local.min(axis=1), np.ptp(local, axis=1)
        spans = extent > noise
        return cls(centre + low[spans] @ axes[spans], axes[spans], extent[spans])

    @property
    def dimension(self) -> int:
        return len(self.extent)

    @property
    def is_sheet(self) -> bool:
        """Whether the network is flat, or thin against both its other sides."""
        ordered = np.sort(self.extent)
        return self.dimension == 2 or (self.dimension == 3 and bool(ordered[0] <= _THIN * ordered[1]))

    @property
    def wide_axes(self) -> Array:
        """The numbers of the axes, less the one through a thin sheet."""
        numbers = np.arange(self.dimension)
        return np.delete(numbers, self.extent.argmin()) if self.dimension == 3 and self.is_sheet else numbers

    @property
    def normal(self) -> Array:
        """A sheet's unit normal, with its largest component positive."""
        normal = np.cross(*self.axes[self.wide_axes])
        return normal * np.sign(normal[np.abs(normal).argmax()])

    def local(self, points: Array) -> Array:
        """Coordinates along the axes, from 0 to 1 across the box."""
        return (points - self.origin) @ self.axes.T / self.extent

    def place(self, local: Array) -> Array:
        return self.origin + (local * self.extent) @ self.axes
