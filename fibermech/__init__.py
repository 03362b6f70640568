"""fibermech: upscaled mechanics and conduction of fiber networks.

The names in `__all__` are the public API. The subpackages are private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analysis.convergence import relative_errors
    from .analysis.homogenization import homogenize
    from .errors import AccuracyError, FibermechError, FibermechWarning, InputError, MechanismError
    from .io.continuum import boundary_data
    from .io.model_file import load_model
    from .io.readers import read_network
    from .io.study import read_study
    from .lod.build import coarse_elements, upscale
    from .lod.model import UpscaledModel
    from .network.bonding import bond
    from .network.cleaning import clean
    from .network.graph import Network
    from .network.lattices import lattice
    from .network.random_networks import random_sheet, voronoi
    from .network.regions import Box, Face, NodeSet, Sphere
    from .physics.beam import Beam
    from .physics.conduction import Conduction
    from .physics.fiber import Fiber
    from .physics.sections import Circle, Ellipse, Rectangle, Rigidities, Tube
    from .physics.spring import Spring
    from .problem.cases import LoadCase
    from .problem.problem import Problem
    from .problem.results import Result
    from .solvers.direct import DirectSolver

# Each module is imported when one of its names is first used, so that the command line starts quickly.
_HOMES = {
    "errors": ["AccuracyError", "FibermechError", "FibermechWarning", "InputError", "MechanismError"],
    "network.graph": ["Network"],
    "network.cleaning": ["clean"],
    "network.bonding": ["bond"],
    "network.regions": ["Box", "Face", "NodeSet", "Sphere"],
    "network.random_networks": ["random_sheet", "voronoi"],
    "network.lattices": ["lattice"],
    "physics.sections": ["Circle", "Ellipse", "Rectangle", "Rigidities", "Tube"],
    "physics.beam": ["Beam"],
    "physics.fiber": ["Fiber"],
    "physics.spring": ["Spring"],
    "physics.conduction": ["Conduction"],
    "problem.problem": ["Problem"],
    "problem.cases": ["LoadCase"],
    "problem.results": ["Result"],
    "solvers.direct": ["DirectSolver"],
    "lod.model": ["UpscaledModel"],
    "lod.build": ["coarse_elements", "upscale"],
    "analysis.convergence": ["relative_errors"],
    "analysis.homogenization": ["homogenize"],
    "io.readers": ["read_network"],
    "io.study": ["read_study"],
    "io.continuum": ["boundary_data"],
    "io.model_file": ["load_model"],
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
