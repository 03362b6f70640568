"""The laboratory's tests, on a network file or a saved material: tensile, lateral and bending."""

import math
from dataclasses import replace
from typing import Annotated

from typer import Option

from fibermech.cli import options as o
from fibermech.errors import InputError


def tensile(
    network: o.SpecimenFile,
    *,
    strain: Annotated[float, Option(help="Of the free length between the grips.")] = 0.01,
    to_failure: Annotated[bool, Option("--to-failure", help="Go on, and break it. That needs a strength.")] = False,
    breaking: o.Breaking,
    samples: o.Samples = None,
    scheduler: o.Scheduler = None,
    test: o.Test,
) -> None:
    """Pull a clamped specimen: its force, tensile stiffness and contraction; or its strength."""
    from fibermech.cli.steps.specimens import break_specimen, read_specimen, repeat_test, run_test

    _check_strain(strain)
    if breaking != o.Breaking() and not to_failure:
        raise InputError("--batch and --stop go with --to-failure. Add it.")
    if test.stepping.nonlinear and strain > 0:  # some fibers of any network buckle as it is pulled
        test = replace(test, stepping=replace(test.stepping, past_buckling=True))
    specimen = read_specimen(network, test, in_plane=True)
    o.check_sampling(samples, scheduler=scheduler)
    if samples is not None:
        return repeat_test(test, specimen, strain, breaking if to_failure else None, samples, scheduler)
    case = specimen.stretched(strain, "tensile")
    if to_failure:
        return break_specimen(network, test, specimen, case, breaking)
    run_test(network, test, specimen, case, lambda result: specimen.tensile_values(result, strain, test.results.fields))


def lateral(
    network: o.SpecimenFile,
    *,
    line_load: Annotated[float, Option(help="Force per length of fiber along +z, or across a sheet's plane.")] = 0.0,
    pressure: Annotated[float, Option(help="Force per area of a sheet. A positive one pushes towards -z.")] = 0.0,
    strain: Annotated[float, Option(help="Also stretch the specimen. With --nonlinear, that stiffens it.")] = 0.0,
    test: o.Test,
) -> None:
    """Load a clamped specimen across its plane: its peak deflection."""
    from fibermech.cli.steps.specimens import read_specimen, run_test

    if not line_load and not pressure:
        raise InputError("there is no load. Give --line-load or --pressure.")
    specimen = read_specimen(network, test, in_plane=False)
    case = specimen.loaded(strain, line_load, pressure)
    run_test(network, test, specimen, case, lambda result: specimen.lateral_values(result, test.results.fields))


def bending(
    network: o.SpecimenFile,
    *,
    strain: Annotated[float, Option(help="The deflection of the loaded end, over the free length.")] = 0.01,
    test: o.Test,
) -> None:
    """Bend a strip that is clamped at one end: its bending stiffness per width."""
    from fibermech.analysis.bending import BendingTest
    from fibermech.cli.steps.specimens import bend_specimen, read_specimen

    _check_strain(strain)
    bend_specimen(network, test, BendingTest(read_specimen(network, test, in_plane=False), strain))


def _check_strain(strain: float) -> None:
    if not strain or not math.isfinite(strain):
        raise InputError(f"--strain is {strain}. Give a finite strain other than zero.")
