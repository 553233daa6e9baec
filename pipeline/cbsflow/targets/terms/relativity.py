"""The scalar-relativistic term: the energy with the X2C Hamiltonian, less that without it.

This is a small difference between two calculations, so their basis sets must have the same
exponents. Otherwise the term would also hold the difference between the sets.
"""

from collections.abc import Collection
from dataclasses import dataclass

from cbsflow.chemistry.basis_names import PYSCF_COPY, UNCONTRACTED
from cbsflow.chemistry.units import KCAL
from cbsflow.targets.basis_sets import WITHOUT_DUNNING_SETS, Bases, dunning_name
from cbsflow.targets.quantity import TargetQuantity
from cbsflow.targets.term import (
    CalculationKeys,
    CardinalStep,
    StepCalculations,
    StepErrorBars,
    Term,
)

# In kcal/mol by cardinal number: about the error bars of a small molecule's atomization energy.
_USUAL_ERROR_BARS = {2: 0.1, 3: 0.03}
# For these elements, cc-pVXZ-DK is a recontraction of the superseded version of cc-pVXZ. PySCF
# still has that version, so the calculation without X2C asks for PySCF's copy.
_DK_FROM_SUPERSEDED = ("Li", "Be", "Na", "Mg")
# These elements have no two sets with the same exponents, so both calculations take one set
# uncontracted.
_UNCONTRACTED_FOR_BOTH = {"K": "cc-pVXZ-X2C", "Ca": "cc-pVXZ"}


@dataclass(frozen=True)
class RelativityStep(CardinalStep):
    """X2C in cc-pVXZ-DK, and the non-relativistic energy in cc-pVXZ."""

    def calculations(self, quantity: TargetQuantity) -> StepCalculations:
        method, diffuse = quantity.entry.method, quantity.needs_diffuse_functions
        relativistic, plain = relativity_bases(quantity.study.elements, diffuse)
        return StepCalculations(
            CalculationKeys(method, relativistic, other_keys={"relativity": "x2c"}),
            self.cardinals,
            minus=CalculationKeys(method, plain),
        )


def relativity_bases(elements: Collection[str], diffuse: bool) -> tuple[Bases, Bases]:
    """Return the basis sets of the calculation with X2C, and of the one without it."""
    plain = dunning_name("cc-pVXZ", diffuse)
    for_both = {
        e: UNCONTRACTED + name for e, name in _UNCONTRACTED_FOR_BOTH.items() if e in elements
    }
    superseded = {e: PYSCF_COPY + plain for e in _DK_FROM_SUPERSEDED if e in elements}
    return {"default": f"{plain}-DK"} | for_both, {"default": plain} | superseded | for_both


def _steps(quantity: TargetQuantity) -> StepErrorBars:
    if lacking := WITHOUT_DUNNING_SETS.intersection(quantity.elements):
        raise ValueError(
            f"relativity cannot be included for {min(lacking)}, which has no cc-pVXZ-DK"
        )
    return {RelativityStep(x): error_bar / KCAL for x, error_bar in _USUAL_ERROR_BARS.items()}


RELATIVITY = Term("relativity", "the scalar-relativistic energy", _steps, position=2)
