"""The cases on which a new model shows its accuracy, and where in the network their error lies."""

from typing import NamedTuple

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech._core.progress import log
from fibermech.lod.space.hats import Columns
from fibermech.physics.material import LOAD_OF
from fibermech.problem.cases import Affine, Loading
from fibermech.problem.problem import Problem
from fibermech.problem.subsystem import rigid_motions

from .data import ModelData
from .part import Part

WORST_MOTION = "worst motion of the supports"
_DEPENDENT = 1e-9
_LOWEST_READING = 0.8  # of the measured error
_MOST_MOTIONS = 8
_WORTH_COMPARING = 1e-3  # a smaller error may read low with no harm
_ACROSS = 0.99  # of a sheet's normal: an axis with more of it is not in the sheet


class Checked(NamedTuple):
    """One case on one subsystem."""

    name: str
    part: int
    error: float
    shares: Array | None
    """The squared relative error in each of the estimator's groups."""
    known: Array


def check(model: ModelData, parts: list[int]) -> list[Checked]:
    """The errors of some subsystems, from their stored samples. Each subsystem counts by itself."""
    loadings = _check_cases(model.problem)
    found = []
    answers = [part.answer(loadings) for part in model.parts]
    names = [loading.name for loading in loadings]
    for number in parts:
        part = model.parts[number]
        known = answers[number].known
        if part.coarse.estimator:
            known = np.hstack([known, _motions(model, part)[:, :1]])
            for name, shares, column in zip([*names, WORST_MOTION], _shares(part, known), known.T, strict=True):
                found.append(Checked(name, number, float(np.sqrt(shares.sum())), shares, column))
        else:
            errors = model.errors(loadings, answers, slice(None)).by_subsystem[number].tolist()
            for name, error, column in zip(names, errors, known.T, strict=True):
                found.append(Checked(name, number, error, None, column))
    return found


def audited(model: ModelData, cases: list[Checked]) -> list[Checked]:
    """One subsystem's cases, with their errors measured on the network. The model loses its samples if they read low.

    The samples come from the patches. Where those are too narrow for some case, they miss a part of every case's error.
    """
    part = model.parts[cases[0].part]
    known = np.column_stack([*(case.known for case in cases), _motions(model, part)[:, 1:_MOST_MOTIONS]])
    sampled = np.sqrt(_shares(part, known).sum(axis=1))
    measured = ratio(*part.measured(known))
    errors = np.where(sampled > 0, measured, 0.0)
    reads_low = (sampled < _LOWEST_READING * errors) & (errors > _WORTH_COMPARING)
    if reads_low.any():
        log.info("the patches are narrow for this network, so each error estimate will work on the fine network")
        model.drop_samples(cases[0].part)
    errors[len(cases) - 1] = errors[len(cases) - 1 :].max()  # the last case is the worst motion
    return [case._replace(error=error) for case, error in zip(cases, errors.tolist(), strict=False)]


def _shares(part: Part, known: Array) -> Array:
    """The squared relative error by the samples, with a row a case and a column a group."""
    assert part.coarse.estimator
    summary = part.coarse.summarize(known)
    squares = 2 * summary.energies
    is_strained = squares > (part.rounding * part.coarse.sizes(known)) ** 2
    squares = np.where(is_strained, squares, 0.0)
    shares = np.where(is_strained, part.coarse.estimator.shares(summary.samples), 0.0)
    return ratio(shares, squares + shares.sum(axis=0)).T


def _check_cases(problem: Problem) -> list[Loading]:
    """The supports follow a stretch along each axis; or stay, under a uniform load along each axis."""
    names = problem.material.components
    network = problem.network
    axes = [int(component) for group in problem.groups for component in group if component < 3]
    swelling = [Loading("swelling", {}, {}, {}, 0.0, 1.0)] if problem.material.swells else []
    if problem.is_free:
        return swelling
    across = np.abs(network.frame.normal) > _ACROSS if network.frame.is_sheet else False
    cases = []
    for axis in np.flatnonzero(~(network.flat_axes | across)).tolist():
        component = axis if len(names) > 1 else 0
        field = Affine(0.0, np.eye(3)[axis] / network.size[axis], network.bounds[0])
        held = [name for name, support in problem.supports.items() if component in support.components]
        if component in axes and held:
            label = f"{'stretch' if len(names) > 1 else 'gradient'} {'xyz'[axis]}"
            cases.append(Loading(label, {(name, component): field for name in held}, {}, {}, 0.0))
    uniform = [Loading(f"uniform {LOAD_OF[names[axis]]}", {}, {axis: 1.0}, {}, 0.0) for axis in sorted(axes)]
    return cases + swelling + uniform


def _motions(model: ModelData, part: Part) -> Array:
    """Known coefficients, where each support moves as a body and all follow one uniform strain. That takes in
    stretch, shear, bending and twist. The first has the largest relative error of all, and the others follow."""
    coarse = part.coarse
    motions = _support_motions(model, coarse.columns)
    known = np.pad(motions, ((0, coarse.basis.shape[1] - len(coarse.columns)), (0, 0)))
    known *= ratio(np.ones(1), coarse.sizes(known))
    energies, vectors = np.linalg.eigh(coarse.gram(known))
    keep = energies > max(_DEPENDENT * energies[-1], 100 * part.rounding**2)
    if not keep.any() or model.problem.is_free:
        return np.zeros((len(known), 1))
    known = known @ (vectors[:, keep] / np.sqrt(energies[keep]))
    samples = coarse.summarize(known).samples
    return known @ np.linalg.eigh(samples.T @ samples)[1][:, ::-1]


def _support_motions(model: ModelData, columns: Columns) -> Array:
    """Coefficients of the lift: each support's rigid motions, and then the uniform strains."""
    frame = model.grid.frame
    size = frame.extent.max()
    lifts = slice(columns.free_count, None)
    components = columns.components[lifts]
    supports = columns.supports[lifts]
    centre = model.problem.centres.mean(axis=0)
    arms = (model.grid.vertices[columns.vertices[lifts]] - centre) / size

    rigid = rigid_motions(arms, np.arange(6))[np.arange(len(arms)), components]
    rigid[components >= 3] /= size
    axes = frame.axes[frame.wide_axes]
    strains = arms @ axes.T
    if len(model.problem.material.components) == 1:
        rigid = rigid[:, :1]
        uniform = list(strains.T)
    else:
        moves = np.pad(axes, ((0, 0), (0, 3))).T[components]
        pairs = zip(*np.triu_indices(len(axes)), strict=True)
        uniform = [strains[:, i] * moves[:, j] + strains[:, j] * moves[:, i] for i, j in pairs]
    of_each = [np.where(supports[:, None] == number, rigid, 0.0) for number in range(len(model.problem.supports))]
    return np.column_stack([*of_each, *uniform])
