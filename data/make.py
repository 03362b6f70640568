"""Write the sample files in this folder."""

from pathlib import Path

import meshio
import numpy as np

import fibermech as fm

folder = Path(__file__).parent
fm.random_sheet(density=200, fiber_length=0.1, seed=1).write(folder / "sheet.vtp")
fm.voronoi(cells=300, seed=1).write(folder / "foam.vtp")

x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(-1, 2, 25), np.linspace(-0.5, 1.5, 17)))
corner = np.arange(17 * 25).reshape(17, 25)[:-1, :-1].reshape(-1, 1)
quads = corner + np.array([0, 1, 26, 25])
curvature, poisson_ratio = 0.01, 0.3
bent = curvature * np.column_stack([x * (y - 0.5), -(x**2 + poisson_ratio * (y - 0.5) ** 2) / 2, 0 * x])
meshio.write_points_cells(
    folder / "plate.vtu", np.column_stack([x, y, 0 * x]), [("quad", quads)], {"displacement": bent}
)
