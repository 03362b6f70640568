"""fibermech: upscaled mechanics and conduction of fiber networks.

The names in `__all__` are the public API. The subpackages are private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._core.version import __version__
from .physics.catalog import MODELS as _MODELS

if TYPE_CHECKING:
    from .analysis.convergence import Convergence, converge, relative_errors
    from .analysis.homogenization import homogenize
    from .analysis.laboratory import Measurement, bending, lateral, tensile
    from .analysis.material.making import upscale_material
    from .analysis.path.calls import NonlinearSolver, follow, fracture
    from .analysis.path.outcome import Fracture, LoadPath
    from .analysis.properties import Properties
    from .analysis.stability.shapes import Buckling, Modes, buckle
    from .analysis.stability.vibration import modes
    from .errors import AccuracyError, FibermechError, FibermechWarning, InputError, MechanismError, StabilityError
    from .lod.model.upscaled import UpscaledModel, load_model
    from .lod.upscaling import coarse_elements, upscale
    from .network.bonding import bond
    from .network.cleaning import clean
    from .network.cutting import cut
    from .network.generators.lattices import lattice
    from .network.generators.paper import describe_paper, paper
    from .network.generators.random_sheet import random_sheet
    from .network.generators.voronoi import voronoi
    from .network.graph import Network
    from .network.reading import read_network
    from .network.regions import Box, Face, NodeSet, Sphere
    from .part.localizing import localize
    from .part.material import UpscaledMaterial, load_material
    from .part.part import Part
    from .physics.beam import Beam
    from .physics.bonds import Bonds
    from .physics.conduction import Conduction
    from .physics.fiber import Fiber
    from .physics.sections import Circle, Ellipse, FileSection, Rectangle, Rigidities, Tube
    from .physics.spring import Spring
    from .problem.cases import LoadCase
    from .problem.problem import Problem
    from .problem.results import Result
    from .report.coarse_system import export
    from .solvers.direct import DirectSolver
    from .solvers.iterative import IterativeSolver
    from .study.calibration import calibrate
    from .study.continuum import boundary_data
    from .study.datasheet import datasheet
    from .study.repeats import repeat
    from .study.scatter import scatter
    from .study.study import read_study

# Each module is imported when one of its names is first used, so that the command line starts quickly.
_HOMES = {
    "errors": ["AccuracyError", "FibermechError", "FibermechWarning", "InputError", "MechanismError", "StabilityError"],
    "network.graph": ["Network"],
    "network.cleaning": ["clean"],
    "network.bonding": ["bond"],
    "network.cutting": ["cut"],
    "network.generators.paper": ["describe_paper", "paper"],
    "physics.bonds": ["Bonds"],
    "network.regions": ["Box", "Face", "NodeSet", "Sphere"],
    "network.generators.random_sheet": ["random_sheet"],
    "network.generators.voronoi": ["voronoi"],
    "network.generators.lattices": ["lattice"],
    "physics.sections": ["Circle", "Ellipse", "FileSection", "Rectangle", "Rigidities", "Tube"],
    **{f"physics.{name}": [entry.title] for name, entry in _MODELS.items()},
    "problem.problem": ["Problem"],
    "problem.cases": ["LoadCase"],
    "problem.results": ["Result"],
    "solvers.direct": ["DirectSolver"],
    "solvers.iterative": ["IterativeSolver"],
    "lod.model.upscaled": ["UpscaledModel", "load_model"],
    "lod.upscaling": ["coarse_elements", "upscale"],
    "analysis.convergence": ["Convergence", "converge", "relative_errors"],
    "analysis.laboratory": ["Measurement", "bending", "lateral", "tensile"],
    "analysis.properties": ["Properties"],
    "report.coarse_system": ["export"],
    "study.repeats": ["repeat"],
    "analysis.homogenization": ["homogenize"],
    "analysis.material.making": ["upscale_material"],
    "part.localizing": ["localize"],
    "part.material": ["UpscaledMaterial", "load_material"],
    "part.part": ["Part"],
    "analysis.path.calls": ["NonlinearSolver", "follow", "fracture"],
    "analysis.path.outcome": ["Fracture", "LoadPath"],
    "analysis.stability.shapes": ["Buckling", "Modes", "buckle"],
    "analysis.stability.vibration": ["modes"],
    "network.reading": ["read_network"],
    "study.calibration": ["calibrate"],
    "study.datasheet": ["datasheet"],
    "study.scatter": ["scatter"],
    "study.study": ["read_study"],
    "study.continuum": ["boundary_data"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fibermech' has no attribute '{name}'")
    globals()[name] = value = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
