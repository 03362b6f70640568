"""The laboratory's tests, on a network file or a saved material: tensile, lateral and bending."""

from typing import Annotated

from fibermech.cli import options as o
from fibermech.errors import InputError, located


def tensile(
    network: o.SpecimenFile,
    *,
    strain: Annotated[float, o.option("Test", "Stretch the free length between the grips by this share.")] = 0.01,
    to_failure: Annotated[
        bool, o.option("Test", "Go on until it breaks. That needs a strength.", "--to-failure")
    ] = False,
    breaking: o.Breaking,
    samples: o.Samples = None,
    scheduler: o.Scheduler = None,
    test: o.Test,
) -> None:
    """Pull a clamped specimen: its force, tensile stiffness and contraction; or its strength."""
    from fibermech.analysis.trials import check_strain, pulled
    from fibermech.cli.steps.specimens import read_specimen, repeat_test, run_trial, settings_for

    check_strain(strain, "--strain")
    if breaking != o.Breaking() and not to_failure:
        raise InputError("--batch and --stop go with --to-failure. Add it.")
    o.check_sampling(samples, scheduler=scheduler)
    specimen = read_specimen(network, test, in_plane=True)
    trial = pulled(
        specimen, strain, settings_for(test, specimen, breaking if to_failure else None), test.results.fields
    )
    if samples is not None:
        return repeat_test(test, specimen, strain, trial, samples, scheduler)
    run_trial(network, test, trial)


def lateral(
    network: o.SpecimenFile,
    *,
    line_load: Annotated[
        float, o.option("Test", "Force per length of fiber, along +z or across a sheet's plane.")
    ] = 0.0,
    pressure: Annotated[float, o.option("Test", "Force per area of a sheet. A positive one pushes towards -z.")] = 0.0,
    strain: Annotated[float, o.option("Test", "Also stretch the specimen. With --nonlinear, that stiffens it.")] = 0.0,
    test: o.Test,
) -> None:
    """Load a clamped specimen across its plane: its peak deflection."""
    from fibermech.analysis.trials import pressed
    from fibermech.cli.steps.specimens import read_specimen, run_trial, settings_for

    if not line_load and not pressure:
        raise InputError("there is no load. Give --line-load or --pressure.")
    specimen = read_specimen(network, test, in_plane=False)
    case = specimen.loaded(strain, line_load, pressure)
    run_trial(network, test, pressed(specimen, case, settings_for(test, specimen), test.results.fields))


def bending(
    network: o.SpecimenFile,
    *,
    deflection: Annotated[
        float, o.option("Test", "Lift the loaded end by this share of the free length.", "--deflection", "--strain")
    ] = 0.01,
    test: o.Test,
) -> None:
    """Bend a strip that is clamped at one end: its bending stiffness per width."""
    from fibermech.analysis.trials import bent, check_strain
    from fibermech.cli.steps.specimens import read_specimen, run_trial, settings_for

    check_strain(deflection, "--deflection")
    specimen = read_specimen(network, test, in_plane=False)
    settings = settings_for(test, specimen)
    with located(network):
        trial = bent(specimen, deflection, settings)
    run_trial(network, test, trial)
