"""Natural frequencies: of the whole network, or from an upscaled model's coarse matrices."""

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array, Sparse, column_dot
from fibermech._core.progress import log
from fibermech.errors import InputError, warn
from fibermech.lod.model.data import ModelData
from fibermech.lod.model.pencil import Pencil
from fibermech.lod.model.upscaled import UpscaledModel, data_of
from fibermech.part.part import Part
from fibermech.physics.mass import lumped_masses, mass_matrix, warn_of_paper_units
from fibermech.problem.cases import LoadCase
from fibermech.problem.problem import Problem
from fibermech.solvers.refinement import estimate

from .shapes import Modes, check_count, modes_of_network, modes_of_part

_QUICK_ON_THE_FINE = 30_000  # unknowns
_TRUSTED, _DOUBTFUL = 0.02, 0.05


def modes(
    source: Problem | UpscaledModel, count: int = 6, *, case: LoadCase | None = None, method: str = "auto"
) -> Modes:
    """The lowest natural frequencies and their shapes. The material needs a density.

    Parameters
    ----------
    case
        The network is prestressed by it. That needs a `Problem`.
    method
        For a `Problem`: "direct", "iterative" or "auto".

    Examples
    --------
    >>> import fibermech as fm
    >>> steel = fm.Beam(youngs_modulus=210e9, radius=1e-3, density=7850, shear=False)
    >>> rod = fm.Problem(fm.Network([[0, 0], [1, 0]], [[0, 1]]), steel, {"root": fm.Face("xmin")})
    >>> modes(rod, 2).frequencies.round(3).tolist()
    [1.447, 1.447]
    """
    warn_of_paper_units((source if isinstance(source, Problem) else source.problem).structure, "To get hertz")
    if isinstance(source, Part):
        return modes_of_part(source, count, case)
    if isinstance(source, Problem):
        return modes_of_network(source, count, case, method)
    if case is not None:
        raise InputError("a saved model cannot be prestressed by a case. Give the study instead.")
    if not data_of(source).settings.fields:
        log.info("the model is light, so its modes are found on its network")
        return modes_of_network(source.problem, count, None, method)
    return _of_model(data_of(source), count)


def _of_model(model: ModelData, count: int) -> Modes:
    check_count(count)
    problem = model.problem
    if problem.material.density is None or problem.is_free or len(problem.material.components) == 1:
        raise InputError(
            "vibration needs a support, and a mechanical material with a density. Build the model with them."
        )
    masses = [_mass(model, number) for number in range(len(model.parts))]
    found: list[tuple[float, int, Array]] = []
    # A flat sheet's lowest modes are mostly out of its plane, and that part comes first.
    for number in reversed(range(len(masses))):
        pencil = Pencil(model.systems[number], masses[number], model.settings.cells)
        if len(found) < count or not pencil.has_none_under(found[-1][0]):
            values, vectors = pencil.lowest(count)
            found += [(value, number, vector) for value, vector in zip(values, vectors.T, strict=True)]
            found = sorted(found, key=lambda mode: mode[0])[:count]
    if len(found) < count:
        warn(f"the model has only {len(found)} modes. Build it with more cells.")
    values, parts, errors = (
        np.array([mode[0] for mode in found]),
        np.array([mode[1] for mode in found]),
        np.zeros(len(found)),
    )
    blocks = {int(n): np.column_stack([mode[2] for mode in found if mode[1] == n]) for n in np.unique(parts)}
    blocks = {
        n: np.pad(block, ((0, model.systems[n].basis.shape[1] - len(block)), (0, 0))) for n, block in blocks.items()
    }
    for number, block in blocks.items():
        errors[parts == number] = _errors(model, number, masses[number], values[parts == number], block)
    if (is_poor := errors > _DOUBTFUL).any():
        errors[is_poor.argmax() :] = np.maximum.accumulate(errors[is_poor.argmax() :])  # their order is in doubt too
        warn(
            f"from mode {is_poor.argmax() + 1} on, the model's frequencies may be off by {errors.max():.0%}, "
            f"and modes may be missing or out of order. Use more cells; or for those of single members, the "
            f"study with --method direct."
        )

    def shapes() -> Array:
        whole = np.zeros((len(found), len(problem.network.points), len(problem.material.components)))
        for number, block in blocks.items():
            fields = model.systems[number].basis.expand(block).T.reshape(block.shape[1], whole.shape[1], -1)
            whole[np.ix_(parts == number, np.arange(whole.shape[1]), problem.groups[number])] = fields
        return whole

    return Modes(problem, "lod", errors, shapes, np.sqrt(values) / (2 * np.pi))


def _mass(model: ModelData, number: int) -> Sparse:
    """The upper triangle. A model of format 1 has none stored."""
    coarse = model.systems[number]
    if coarse.mass is not None:
        return coarse.mass
    masses = lumped_masses(model.problem.structure)[:, model.problem.groups[number]].ravel()
    return sp.triu(coarse.basis.gram(masses)[: coarse.free][:, : coarse.free], format="csr")


def _errors(model: ModelData, number: int, mass: Sparse, values: Array, coefficients: Array) -> Array:
    """A mode is the response to its own inertia. Half the square of that response's error is its frequency's.

    The stored samples give what the patches miss, and the correctors of the weight what the coarse functions do.
    """
    part, problem = model.parts[number], model.problem
    coarse, settings, columns = part.coarse, model.settings, part.coarse.columns
    has_weight = settings.has_weight and settings.load_correctors and not settings.iterated
    if (
        coarse.estimator
        and has_weight
        and settings.layers < settings.covering_layers
        and coarse.basis.shape[0] > _QUICK_ON_THE_FINE
    ):
        shares = mass.diagonal()[:, None] * coefficients[: coarse.free] ** 2
        axes, total = columns.components[: coarse.free], lumped_masses(problem.structure)[:, 0].sum()
        soft = coarse.upper.diagonal()[len(columns) :]
        weighed = [
            (shares[axes == axis].sum(axis=0), soft[column]) for axis, column in part.loads.weight_columns.items()
        ]
        local = sum(share * energy for share, energy in weighed) / sum(share for share, _ in weighed) / total
        errors = (coarse.estimator.errors(coarse.estimator.matrix @ coefficients)[0] ** 2 / values + values * local) / 2
        if errors.max() < _TRUSTED:
            return errors
    fields, components = coarse.basis.expand(coefficients), part.system.components
    if problem.material.model == "fiber":
        inertia = lumped_masses(problem.structure)[:, components].reshape(-1, 1) * fields
    else:
        inertia = mass_matrix(problem.structure, components) @ fields
    lumping = np.abs(column_dot(fields, inertia) - 1)
    errors, _ = estimate(part.system, part.precondition, fields, inertia * values)
    return (errors**2 / values + lumping) / 2
