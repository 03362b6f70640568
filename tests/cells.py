"""Materials, and their cells tiled into whole networks."""

from functools import cache
from itertools import product

import numpy as np
from helpers import ribbons

import fibermech as fm

PULL = fm.LoadCase(prescribe={"right": {"ux": 1e-3}})
ROOT_ONLY = {"left": fm.Face("xmin")}


def _struts(radius, **more):
    return fm.Beam(youngs_modulus=1e3, radius=radius, strength=10, density=1.0, **more)


def _paper():
    return fm.paper(45, 1.0, fiber_length=0.7, fiber_width=0.045, fiber_height=0.015, seed=1, periodic=True)


def _lattice(kind, material):
    cell = fm.lattice(kind, 1, 1, periodic=True)
    return cell, material, cell.size[cell.size > 0]


def _flat():
    return fm.random_sheet(60, 0.3, seed=1, periodic=True)


CELLS = {
    "paper": lambda: (_paper(), ribbons(expansion="2e-4 + 3e-3*z", density=1.0, strength=900), (1, 1)),
    "flat": lambda: (_flat(), _struts(4e-3), (1, 1)),
    "conductor": lambda: (_flat(), fm.Conduction(), (1, 1)),
    "foam": lambda: (fm.voronoi(20, seed=1, periodic=True), _struts(0.02), (1, 1, 1)),
    "triangular": lambda: _lattice("triangular", _struts(0.05, expansion=1e-3)),
    "truss": lambda: _lattice("triangular", fm.Spring(youngs_modulus=1e3, radius=0.05, planar=True)),
    "hinged": lambda: _lattice("triangular", _struts(0.05, hinges=3, planar=True)),
    "square": lambda: _lattice("square", _struts(0.05)),
    "cubic": lambda: _lattice("cubic", _struts(0.1)),
}


@cache
def material(name):
    cell, fibers, period = CELLS[name]()
    return fm.upscale_material(cell, fibers, period=tuple(period))


def sides(name, counts):
    period = np.array(CELLS[name]()[2], float)
    return period * [*counts, counts[-1]][: len(period)]


def tiled(name, counts, **cuts):
    """By copies of the cell's file, welded: none of the material's own tiling."""
    cell, fibers, period = CELLS[name]()
    steps = product(*map(range, [*counts, counts[-1]][: len(period)]))
    shifts = np.pad(np.array(list(steps)) * period, ((0, 0), (0, 3 - len(period))))
    edges = cell.edges + len(cell.points) * np.arange(len(shifts))[:, None, None]
    arrays = {key: np.concatenate([array] * len(shifts)) for key, array in cell.edge_data.items()}
    network = fm.clean(fm.Network((cell.points + shifts[:, None]).reshape(-1, 3), edges.reshape(-1, 2), {}, arrays))[0]
    return (fm.cut(network, **cuts) if cuts else network), fibers


def both(name, counts, supports, windows=None, **cuts):
    """The whole network's problem, and the part."""
    part = fm.Part(material(name), supports, size=sides(name, counts), windows=windows, **cuts)
    return fm.Problem(*tiled(name, counts, **cuts), supports), part


def solved(problems, case):
    return [fm.DirectSolver(problem).solve(case) for problem in problems]


def grid(size, count):
    axes = np.meshgrid(*(np.linspace(0, side, count + 1) for side in size), indexing="ij")
    numbers = np.arange(axes[0].size).reshape(axes[0].shape)
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = corners if len(size) == 2 else [(*corner, z) for z in (0, 1) for corner in corners]
    cells = [numbers[tuple(slice(c, count + c) for c in corner)].ravel() for corner in corners]
    return np.pad(np.column_stack([a.ravel() for a in axes]), ((0, 0), (0, 3 - len(size)))), np.column_stack(cells)
