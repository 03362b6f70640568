"""A stepped state as the arrays of a frame, and back."""

from dataclasses import replace

import numpy as np

from fibermech._core.arrays import Array
from fibermech.physics.kinematics import Shape

from .equilibrium import State
from .linearization import Trial
from .mesh import Mesh
from .record import Frame
from .states import past_of

PAST, MEMORY = "past/", "memory/"
"""These stand before the names of an inelastic law's results, and of its state."""


def arrays_of(mesh: Mesh, state: State, iterations: int) -> dict[str, Array]:
    trial = state.trial
    arrays = {
        "edges": mesh.elements.edges,
        "starts": mesh.elements.starts,
        "is_there": mesh.is_there,
        "motions": trial.shape.motions,
        "rotations": trial.shape.rotations,
        "tensions": trial.stresses[:, 0].copy(),
        "reactions": state.reactions[: mesh.setup.elements.node_count].copy(),
        "effort": np.array([state.error, iterations]),
    }
    if mesh.inelastic:
        arrays["stresses"] = trial.stresses
        arrays |= {PAST + name: array for name, array in past_of(mesh, trial).items()}
        arrays |= {MEMORY + name: array for name, array in mesh.inelastic.state().items()}
    return arrays


def under(frame: Frame, prefix: str) -> dict[str, Array]:
    return {name.removeprefix(prefix): array for name, array in frame.arrays.items() if name.startswith(prefix)}


def forget_memory(frame: Frame) -> None:
    """Only the last frame is resumed from."""
    for name in under(frame, MEMORY):
        del frame.arrays[MEMORY + name]


def restored(mesh: Mesh, frame: Frame) -> tuple[Mesh, Trial]:
    """On a mesh that is cut as the frame's was."""
    arrays = frame.arrays
    if mesh.is_there is not arrays["is_there"]:
        mesh = replace(mesh, is_there=arrays["is_there"])
    factor, shape = frame.point.load_factor, Shape(arrays["motions"], arrays["rotations"])
    if mesh.inelastic:
        strains = mesh.kinematics.strains(shape) - factor * mesh.free_strains
        return mesh, Trial(factor, shape, strains, arrays["stresses"], arrays["stresses"], 0.0, 0.0)
    trial = Trial.of(mesh, factor, shape, np.pad(arrays["tensions"][:, None], ((0, 0), (0, 5))))
    return mesh, trial._replace(guide=trial.stresses)
