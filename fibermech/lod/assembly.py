"""One build with fixed settings: from the subsystems to a model, whose patches can then be widened where they err."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from fibermech._core.arrays import Array
from fibermech._core.jobs import Runner
from fibermech._core.progress import log
from fibermech._core.version import __version__
from fibermech._core.work import Work
from fibermech.errors import FibermechError
from fibermech.lod.build.correctors import Corrected, Correction
from fibermech.lod.build.estimating import estimator_of
from fibermech.lod.build.pieces import can_be_cut
from fibermech.lod.build.preparation import Preparation
from fibermech.lod.build.sources import load_names
from fibermech.lod.build.sums import on_names
from fibermech.lod.model.checks import Checked, audited, check
from fibermech.lod.model.coarse_system import CoarseSystem
from fibermech.lod.model.data import ModelData
from fibermech.lod.model.trust import calibrated, loses_digits
from fibermech.lod.space.basis import Basis, Block
from fibermech.lod.space.estimator import READS_LOW
from fibermech.lod.space.hats import coarse_space, columns_of
from fibermech.lod.space.settings import FINEST_ITERATED, Options, Settings
from fibermech.network.grid import Grid
from fibermech.physics.mass import lumped_masses
from fibermech.problem.problem import Problem
from fibermech.problem.subsystem import dofs_of
from fibermech.solvers.cholmod import backend

_FEW_PATCHES = 0.45  # of all: if more need widening, other settings are cheaper
_MOST_WIDENINGS = 2
_HIGH_CONTRAST = 20.0  # of stiffness: beyond it, stiff parts carry an error far past a patch
_NEGLIGIBLE = 5e-4  # an error that is not worth an audit
_AIM = 0.7  # of the accuracy: the error that may stay in the blocks that are left as they are


class Build:
    def __init__(
        self, problem: Problem, settings: Settings, run: Runner, options: Options, wider: dict[int, Array] | None = None
    ) -> None:
        self.settings = settings
        self._problem = problem
        self._run = run
        self._options = options
        self._grid = Grid(problem.network.frame, settings.cells)
        self._parts = [n for n, group in enumerate(problem.groups) if not options.loaded or options.loaded & set(group)]
        self._corrections: dict[int, tuple[Preparation, Correction]] = {}
        self._systems: dict[int, CoarseSystem] = {}
        self._wider = dict(wider or {})
        self._checked: list[Checked] = []
        self._widenings = 0

    @property
    def can_improve(self) -> bool:
        return self.settings.iterated > FINEST_ITERATED or self.settings.layers < self.settings.covering_layers

    def model(self) -> ModelData:
        for number in range(len(self._problem.groups)):
            if number not in self._systems:
                self._systems[number] = self._coarse_system(number)
        record: dict[str, Any] = {
            "accuracy": None,
            "check_errors": {},
            "cholmod": backend(),
            "built_by": f"fibermech {__version__}",
        }
        if self._wider:
            record["widened_patches"] = sum(int(np.count_nonzero(wider)) for wider in self._wider.values())
        systems = [self._systems[n] for n in sorted(self._systems)]
        return ModelData(self._problem, self.settings, systems, record, wider=dict(self._wider))

    def check(self, model: ModelData, good_enough: float) -> float:
        """Record the check cases' errors, and give the worst of those that wider patches would lower.

        A model that seems `good_enough` to keep is audited, where its samples may read low.
        """
        found = check(model, self._parts)
        if _worst(self._of_patches(found)) <= good_enough:
            for part in self._doubtful(found):
                own = [case for case in found if case.part == part]
                found = [case for case in found if case.part != part] + audited(model, own)
        errors = {case.name: _worst([other for other in found if other.name == case.name]) for case in found}
        model.record |= {"accuracy": _worst(found), "check_errors": errors}
        self._checked = self._of_patches(found)
        return _worst(self._checked)

    def drop_doubtful_samples(self, model: ModelData) -> None:
        """In place of a check, and with no work on the network."""
        sampled = [number for number in self._parts if model.systems[number].estimator]
        for part in self._doubtful(check(model, sampled)):
            model.drop_samples(part)

    def widen(self, target: float) -> bool:
        """Widen the patches that end where the check found its error, if they are few. Says whether they were."""
        if self.settings.iterated or self._widenings == _MOST_WIDENINGS:
            return False
        chosen: dict[int, Array] = {}
        for case in self._checked:
            if not case.error > target:
                continue
            ends = self._patches_at_fault(case, target)
            if ends is None:
                return False
            chosen[case.part] = chosen.get(case.part, False) | ends
        if any(patches.mean() > _FEW_PATCHES for patches in chosen.values()):
            return False
        for part, patches in chosen.items():
            log.debug("the check cases show an error in a few places: widening %d patches", patches.sum())
            _, correction = self._corrections[part]
            layers = np.where(patches, correction.partition.merged, 0)
            self._wider[part] = self._wider.get(part, 0) + layers
            del self._systems[part]
        self._widenings += 1
        return True

    def clear(self) -> None:
        for _, correction in self._corrections.values():
            correction.clear()

    def _patches_at_fault(self, case: Checked, target: float) -> Array | None:
        """Which patches end where a case's error lies. None if its samples do not say where that is."""
        _, correction = self._corrections[case.part]
        partition = correction.partition
        count = partition.blocks.max() + 1
        if case.shares is None or len(case.shares) < count:
            return None
        order = np.argsort(case.shares[:count])
        of_compression = case.shares[count:].sum()
        is_wrong = np.zeros(count, bool)
        is_wrong[order] = np.cumsum(case.shares[order]) + of_compression > (_AIM * target) ** 2
        return partition.ending_at(is_wrong, self._wider.get(case.part, 0))

    def _of_patches(self, cases: list[Checked]) -> list[Checked]:
        return [case for case in cases if self.settings.load_correctors or not case.name.startswith("uniform")]

    def _doubtful(self, cases: list[Checked]) -> list[int]:
        """The subsystems whose samples may read low: their patches are narrow, or stiff parts reach far past them."""
        sampled = [case for case in self._of_patches(cases) if case.shares is not None and case.error > _NEGLIGIBLE]
        if self.settings.iterated or not sampled:
            return []
        is_doubtful = _worst(sampled) > READS_LOW or self._problem.structure.contrast > _HIGH_CONTRAST
        return sorted({case.part for case in sampled}) if is_doubtful else []

    def _coarse_system(self, number: int) -> CoarseSystem:
        """The hats and the stored loads are corrected, and the operator is projected on what that gives."""
        problem, settings = self._problem, self.settings
        if number not in self._corrections:
            preparation = Preparation(problem, number, self._grid, settings)
            if number not in self._parts:
                return self._unloaded_system(preparation)
            work = Work(self._run, None if self._options.workspace is None else Path(self._options.workspace))
            self._corrections[number] = preparation, preparation.correction(work)
        preparation, correction = self._corrections[number]
        corrected = correction.run(self._wider.get(number, 0))
        coarse, sizes = self._projected(preparation, correction, corrected)
        may_be_widened = self._options.check and settings.layers < settings.covering_layers
        if not may_be_widened:
            correction.clear()

        if coarse.estimator and loses_digits(coarse, problem.subsystems[number] if settings.iterated else sizes):
            coarse = replace(coarse, estimator=None)
        elif settings.iterated:
            coarse = calibrated(coarse, problem.subsystems[number], preparation.stored_loads)
        if settings.iterated and (swelling := problem.subsystems[number].swelling) is not None:
            strains = swelling @ preparation.stored_loads.hats  # its tiles have their swellings as plain loads
            coarse = replace(coarse, free_energies=(strains.T @ strains).toarray())
        if settings.has_weight and settings.fields:
            masses = lumped_masses(problem.structure)[:, problem.groups[number]].ravel()
            mass = coarse.basis.gram(masses)[: coarse.free][:, : coarse.free]
            coarse = replace(coarse, mass=sp.triu(mass, format="csr"))
        return coarse.with_response()

    def _projected(
        self, preparation: Preparation, correction: Correction, corrected: Corrected
    ) -> tuple[CoarseSystem, Array]:
        """From the sums, with the names turned into numbers; and the size of each column's hat."""
        sums, outline, width = corrected.sums, preparation.outline, len(preparation.outline.components)
        assert sums
        self._require_whole(sums.measures.traces, outline.components)
        hats, loads = sums.measures.sizes.columns, load_names(preparation.stored_loads)
        columns = preparation.columns or columns_of(outline, self._grid, hats)
        names = np.append(np.arange(len(columns)) if preparation.columns else hats, loads)

        basis = correction.basis(preparation.names, width, names)
        if corrected.finished:
            probes = basis.rows(dofs_of(self._problem.sampled, width))
        else:
            sampled = np.ravel([spot.name + np.arange(width) for spot in preparation.probes])
            probes = on_names(sums.work, names, sampled).T.toarray()
        blocks = int(correction.layout.blocks.max()) + 1
        swellings = loads[preparation.stored_loads.swelling_columns]
        coarse = CoarseSystem(
            columns,
            basis,
            upper=on_names(sums.stiffness, names, names),
            work=on_names(sums.work, names, loads),
            probes=probes,
            estimator=estimator_of(corrected, names, columns.free_count, blocks, correction.plan.samples),
            free_energies=on_names(sums.measures.swollen, swellings, swellings).toarray() if len(swellings) else None,
        )
        return coarse, on_names(sums.measures.sizes, np.zeros(1, int), names).toarray()[0]

    def _require_whole(self, traces: Block, components: Array) -> None:
        """The tiles were assembled apart, and must add up to the network's own operator."""
        structure = self._problem.structure
        if not can_be_cut(structure):
            return
        found, expected = sp.csr_array(traces.values).toarray()[0], structure.traces[components]
        if not np.allclose(found, expected, rtol=1e-8, atol=0):
            raise FibermechError("a fault in fibermech: the network's pieces do not add up to it. Use --method direct.")

    def _unloaded_system(self, preparation: Preparation) -> CoarseSystem:
        """Zeros, for a subsystem on which no case acts."""
        system, loads = preparation.outline, preparation.stored_loads.size
        columns = coarse_space(system, self._grid, self.settings.plate).columns
        size = len(columns) + loads
        return CoarseSystem(
            columns,
            Basis((system.size, size), list),
            upper=sp.csr_array((size, size)),
            work=sp.csr_array((size, loads)),
            probes=np.zeros((len(self._problem.sampled) * len(system.components), size)),
        )


def _worst(cases: list[Checked]) -> float:
    return max((case.error for case in cases), default=0.0)
