"""The core term: the energy with the core correlated, less that with a frozen core."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from cbsflow.chemistry.elements import ATOMIC_NUMBERS
from cbsflow.chemistry.frozen_core import ions_without_valence
from cbsflow.chemistry.system import System
from cbsflow.chemistry.units import KCAL
from cbsflow.extrapolation import calibration
from cbsflow.extrapolation.calibration import CalibrationKey
from cbsflow.extrapolation.steps import StepForm
from cbsflow.targets.basis_sets import dunning_name
from cbsflow.targets.quantity import TargetQuantity
from cbsflow.targets.term import (
    CalculationKeys,
    CardinalStep,
    Step,
    StepCalculations,
    StepErrorBars,
    Term,
)
from cbsflow.wording import listed

_HEAVIEST = "Ar"  # of the elements whose core can be included
# The core-valence sets of these elements are made for 2s and 2p, so their 1s stays frozen.
_WITH_INNER_CORE = ("Na", "Mg", "Al", "Si", "P", "S", "Cl", "Ar")
# The charge at which a metal's ion has no electrons outside its core.
_CHARGE_OF_BARE_CORE = {"Li": 1, "Be": 2, "Na": 1, "Mg": 2}
_CARDINALS = (2, 3, 4, 5)


@dataclass(frozen=True)
class CoreStep(CardinalStep):
    """Both energies in cc-pCVXZ."""

    def calculations(self, quantity: TargetQuantity) -> StepCalculations:
        method = quantity.entry.method
        basis = {"default": dunning_name("cc-pCVXZ", quantity.needs_diffuse_functions)}
        frozen_core: str | dict[str, str] = "false"  # as a study file would write it
        if not quantity.elements.isdisjoint(_WITH_INNER_CORE):
            frozen_core = {"default": "0"} | dict.fromkeys(_WITH_INNER_CORE, "1")
        return StepCalculations(
            CalculationKeys(method, basis, frozen_core),
            self.cardinals,
            minus=CalculationKeys(method, basis),
        )


def _steps(quantity: TargetQuantity) -> StepErrorBars:
    if obstacle := _too_heavy(quantity.elements):
        raise ValueError(obstacle)
    error_bars: dict[Step, float] = {}
    for x in _CARDINALS:
        key = CalibrationKey(
            data_set="core",
            method=f"{quantity.entry.method}-core",  # all-electron minus frozen-core
            # At X = 2 there is a single basis. Beyond it, the term is extrapolated as one total,
            # without a separate SCF part.
            form=StepForm.SINGLE if x == 2 else StepForm.TOTAL,
            y=x,
            z=x,  # there is no MP2 in larger bases
            has_earlier_step=x > 3,  # from X = 4 on, the series has three bases
        )
        if row := calibration.find(key):
            error_bars[CoreStep(x)] = row.mean_error_bars[quantity.kind] / KCAL
    return error_bars


def _too_heavy(elements: Collection[str]) -> str:
    """Return why the core of these elements cannot be included; empty if it can."""
    heaviest = max(elements, key=ATOMIC_NUMBERS.__getitem__)
    if ATOMIC_NUMBERS[heaviest] <= ATOMIC_NUMBERS[_HEAVIEST]:
        return ""
    return f"the core can be included up to {_HEAVIEST}, and there is {heaviest}"


def _needed_by_default(quantity: TargetQuantity) -> str:
    """Return where and why the quantity needs this term unasked, or "" if it does not.

    A frozen core would leave an ion such as Na+ without correlation, and so without dispersion. The
    text completes the note "… includes the core".
    Raises ValueError if there is such an ion and the term cannot help it.
    """
    systems = quantity.systems.values()
    if not (ions := _ions_with_only_a_core(systems)):
        return ""
    obstacle = _too_heavy(quantity.elements)
    if any(map(_has_only_an_inner_core, systems)):
        obstacle = "the core term also leaves 1s frozen from Na on"
    if obstacle:
        raise ValueError(
            f"{quantity.names[0]} has an ion of {listed(ions)} whose electrons are all in the "
            f"frozen core, but {obstacle}; give include: [] to leave them uncorrelated"
        )
    return f"where there is an ion of {listed(ions)}, which has no other electrons"


def _ions_with_only_a_core(systems: Iterable[System]) -> list[str]:
    """Return the elements whose ions have no valence electron, alone or within a complex."""
    elements: set[str] = set()
    for system in systems:
        elements.update(ions_without_valence(system))
        elements.update(
            metal
            for metal, charge in _CHARGE_OF_BARE_CORE.items()
            if metal in system.composition and system.charge >= charge
        )
    return sorted(elements, key=ATOMIC_NUMBERS.__getitem__)


def _has_only_an_inner_core(system: System) -> bool:
    """Return whether it is an ion such as Na9+, whose 1s pair even this term leaves frozen."""
    has_inner_core = not system.composition.keys().isdisjoint(_WITH_INNER_CORE)
    return has_inner_core and system.electrons == 2 and system.multiplicity == 1


CORE = Term(
    "core",
    "the correlation energy of the core electrons",
    _steps,
    position=1,
    needs_correlation=True,
    needed_by_default=_needed_by_default,
)
