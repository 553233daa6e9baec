"""The valence term: the frozen-core energy of the target's method at the basis-set limit."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

from cbsflow.chemistry.units import KCAL
from cbsflow.extrapolation import calibration
from cbsflow.extrapolation.calibration import Calibration, CalibrationKey
from cbsflow.extrapolation.context import REACTIONS
from cbsflow.extrapolation.limit import Limit
from cbsflow.extrapolation.steps import StepForm
from cbsflow.targets.basis_sets import (
    WITHOUT_AUGMENTED_SETS,
    WITHOUT_DUNNING_SETS,
    Bases,
    dunning_bases,
    dunning_name,
)
from cbsflow.targets.quantity import TargetQuantity
from cbsflow.targets.term import (
    CalculationKeys,
    Step,
    StepCalculations,
    StepErrorBars,
    Term,
    scaled_to,
)
from cbsflow.wording import listed

_LARGEST_CARDINAL = 5


@dataclass(frozen=True)
class CanonicalStep(Step):
    """The target's method up to one basis, and MP2 up to the same or a larger one.

    "Canonical" means the ordinary method, as opposed to a local or an explicitly correlated form.
    Each of those would be another class of step.
    """

    cardinal: int  # Y, the method's largest cardinal number
    mp2_cardinal: int  # Z, that of MP2; it equals Y if no separate MP2 is computed
    diffuse: bool = False  # whether the basis sets have diffuse functions

    def calculations(self, quantity: TargetQuantity) -> StepCalculations:
        basis = _bases(quantity, self.diffuse)
        main, mp2 = _keys(quantity.entry.method, basis), _keys("mp2", basis)

        def computed_at(cardinal: int) -> tuple[CalculationKeys, int]:
            return (main if cardinal <= self.cardinal else mp2), cardinal

        has_mp2 = self.mp2_cardinal > self.cardinal
        # MP2 starts at X = 3, since a coupled-cluster job also gives the MP2 energy in its basis.
        return StepCalculations(
            main,
            list(range(2, self.cardinal + 1)),
            mp2=mp2 if has_mp2 else None,
            mp2_cardinals=list(range(3, self.mp2_cardinal + 1)) if has_mp2 else [],
            must_grow=(computed_at(self.mp2_cardinal - 1), computed_at(self.mp2_cardinal)),
        )

    def is_at_least(self, other: Step) -> bool:
        return (
            isinstance(other, CanonicalStep)
            and self.cardinal >= other.cardinal
            and self.mp2_cardinal >= other.mp2_cardinal
            and self.diffuse >= other.diffuse
        )

    def may_follow(self, other: Step) -> bool:
        """A change to diffuse functions may begin again at any cardinal number."""
        return self.is_at_least(other) or self._adds_diffuse_functions(other)

    def contains(self, other: Step) -> bool:
        return self.is_at_least(other) and not self._adds_diffuse_functions(other)

    def describe(self, term: str, before: Step) -> str:
        assert isinstance(before, CanonicalStep)
        if self._adds_diffuse_functions(before):
            words = f"diffuse functions to X = {self.cardinal}"
            if self.mp2_cardinal > self.cardinal:
                words += f", with MP2 to {self.mp2_cardinal}"
            return words
        changes = []
        if self.cardinal > before.cardinal:
            changes.append(f"the {term} term to X = {self.cardinal}")
        if self.mp2_cardinal > max(self.cardinal, before.mp2_cardinal):
            changes.append(f"MP2 to X = {self.mp2_cardinal}")
        return listed(changes)

    def calibration_key(self, method: str) -> CalibrationKey:
        """Return the row of the calibration from which this step's error bar is forecast.

        `extrapolation.steps` has the formula of each form. The rows are those of Dunning's sets
        even where the step uses def2. They only guide the search: the analysis chooses the row
        that gives the reported limit and error bar.
        """
        if self.cardinal == self.mp2_cardinal:
            # The SCF and correlation energies are each extrapolated from the method's two largest
            # bases.
            form = StepForm.PARTS
        elif self.cardinal == 2:
            # The method has only one basis, so only the SCF and MP2 energies are extrapolated. What
            # the method adds to MP2 is taken from that basis, as in a focal-point analysis.
            form = StepForm.FOCAL
        else:
            # What the method adds to MP2 is extrapolated too, in three parts: the particle–particle
            # ladder (PPL) term, the (T) correction and the rest.
            form = StepForm.PPL
        family, has_three_bases = dunning_name("cc", self.diffuse), self.mp2_cardinal > 3
        return CalibrationKey(
            family, method, form, self.cardinal, self.mp2_cardinal, has_three_bases
        )

    def _adds_diffuse_functions(self, other: Step) -> bool:
        return isinstance(other, CanonicalStep) and self.diffuse and not other.diffuse


def _keys(method: str, basis: Bases) -> CalculationKeys:
    """Hartree-Fock and MP2 use the fast integrals, whose error is far below that of the basis."""
    other_keys = {} if method.startswith("cc") else {"integrals": "fast"}
    return CalculationKeys(method, basis, other_keys=other_keys)


def _bases(quantity: TargetQuantity, diffuse: bool) -> Bases:
    """Choose Dunning's sets if they exist for all of the quantity's elements, and else def2."""
    lacking = WITHOUT_DUNNING_SETS
    if quantity.needs_diffuse_functions:
        lacking = WITHOUT_AUGMENTED_SETS
    if lacking.isdisjoint(quantity.elements):
        # The whole study's elements, so that all its quantities share one calculation.
        return dunning_bases(quantity.study.elements, diffuse)
    return {"default": "def2-XZVPPD" if diffuse else "def2-XZVPP"}


def _calibrated_steps(quantity: TargetQuantity) -> dict[Step, Calibration]:
    """Return the steps for which the calibration has a row, the cheapest first."""
    steps: dict[Step, Calibration] = {}
    for diffuse in [True] if quantity.needs_diffuse_functions else [False, True]:
        for cardinals in combinations_with_replacement(range(2, _LARGEST_CARDINAL + 1), 2):
            step = CanonicalStep(cardinals[0], cardinals[1], diffuse)
            if row := calibration.find(step.calibration_key(quantity.entry.method)):
                steps[step] = row
    return steps


def _steps(quantity: TargetQuantity) -> StepErrorBars:
    rows = _calibrated_steps(quantity)
    return {step: row.mean_error_bars[quantity.kind] / KCAL for step, row in rows.items()}


def _predict(quantity: TargetQuantity, step: Step, limit: Limit) -> StepErrorBars:
    """Predict the error bar at every step, from the limit that `step` has given.

    An error bar is a function of a few convergence indicators, such as how much the SCF energy
    still changed between the last two bases; `extrapolation.calibration` defines them. For a
    reaction, each indicator is scaled to the other step by its typical ratio in the calibration
    data, and the error bar is computed from the results. That tells which step will help: MP2 in a
    larger basis, say, only if the SCF energy has not yet converged. For other kinds of quantity
    this predicts no better than scaling the usual error bars, so they are scaled instead.
    """
    indicators = limit.indicators
    # `step_norm` is the size of the energy's changes between bases, which `extrapolation` calls
    # steps. If it is 0, the energy does not depend on the basis, and there is nothing to scale.
    if quantity.kind not in REACTIONS or not (indicators and indicators.step_norm):
        return scaled_to(_steps(quantity), step, limit.uncertainty)
    rows = _calibrated_steps(quantity)
    predicted = {
        other: row.error_bar(row.predict_indicators(indicators, rows[step]), quantity.kind)
        for other, row in rows.items()
    }
    return scaled_to(predicted, step, limit.uncertainty)


VALENCE = Term(
    "valence",
    "the frozen-core energy at the basis-set limit",
    _steps,
    position=0,
    is_optional=False,
    predict=_predict,
)
