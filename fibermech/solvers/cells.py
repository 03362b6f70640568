"""A periodic cell's linear answer to a mean strain and a swelling."""

from functools import partial

import numpy as np

from fibermech._core.arrays import Array, ratio
from fibermech.problem.answers import Answers, Deformation
from fibermech.problem.cases import Loading
from fibermech.problem.problem import Problem, elastic_strains
from fibermech.problem.results import Result
from fibermech.problem.ties import centred

from .floating import Floating


def solve_cell(problem: Problem, loading: Loading, method: str, tolerance: float | None) -> Result:
    ties, count = problem.ties, len(problem.network.points)
    assert ties
    values = np.pad(ties.conditions(loading.strain)[1], ((count, 0), (0, 0)))
    reactions = np.zeros(values.shape)
    energy = squared_error = squared_size = 0.0
    for group in problem.groups:
        system = ties.system(problem.structure, group, loading.strain)[0]
        strains = system.rows @ values[:, group].reshape(-1, 1)
        if system.swelling is not None:
            strains -= system.swelling @ problem.loads.swelling(loading)[:, None]
        if not strains.any():
            continue
        # The edges that wrap take all of the ties' motion at first, so the answer is a small part of this response.
        found = Floating(system, method).solve(-(system.rows.T @ strains), tolerance or 1e-8)
        strains += system.rows @ found.fields
        values[:, group] += found.fields.reshape(len(values), -1)
        reactions[:, group] = (system.rows.T @ strains).reshape(len(values), -1)
        energy += float(np.sum(strains**2)) / 2
        squared_error += float(found.errors[0]) ** 2
        squared_size += float(found.norms[0]) ** 2
    values = values[:, : len(problem.material.components)]
    state = ties.state(values[count:], reactions[count:])
    # A cell that swells freely, or is a mechanism, has no energy to measure its error against.
    error = float(np.sqrt(ratio(np.array(squared_error), np.array(max(2 * energy, 1e-8 * squared_size)))))
    deformation = Deformation(partial(_members, problem, loading, values), cell=state)
    field = centred(problem.network, values[:count], state.strain)
    answers = Answers.of_one(field, problem.sampled, energy, np.zeros((0, 9)), error, deformation)
    return Result(problem, loading, answers, 0)


def _members(problem: Problem, loading: Loading, values: Array) -> dict[str, Array]:
    return problem.structure.members(elastic_strains(problem, loading, values), problem.loads.on_fibers(loading))
