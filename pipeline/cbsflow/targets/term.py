"""What a term of a target consists of. Each module in `terms/` defines one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cbsflow.extrapolation.limit import Limit
from cbsflow.targets.basis_sets import Bases
from cbsflow.targets.quantity import TargetQuantity
from cbsflow.wording import listed


@dataclass(frozen=True)
class CalculationKeys:
    """A calculation that a term needs, with its keys as a study file would give them."""

    method: str
    basis: Bases
    # This key is always stated. A calculation that leaves it out is refused for an ion such as Na+,
    # whose electrons are all frozen, but a target has already dealt with those in its core term.
    frozen_core: str | dict[str, str] = "true"
    other_keys: Mapping[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """The calculation's name in the tables, such as AE-MP2/cc-pCVXZ.

        A target also looks its calculations up by this name, so different keys must give different
        labels.
        """
        default = self.basis["default"]
        # As is customary, cc-pV(X+d)Z names the whole basis if any element has it.
        shown = next((name for name in self.basis.values() if "+d" in name), default)
        if self.frozen_core == "true":
            core = ""
        elif self.frozen_core == "false":
            core = "AE-"  # all electrons are correlated
        else:
            core = "2s2p-"  # from Na on, the core term correlates 2s and 2p but not 1s
        label = f"{core}{self.method.upper()}/{shown}"
        for key, value in self.other_keys.items():
            if key == "integrals":
                label += f" {value}"
            elif not (key == "relativity" and shown.endswith("-DK")):  # the basis says so already
                label += f" {key}={value}"
        if adapted := [e for e, name in self.basis.items() if name not in (shown, default)]:
            label += f", adapted for {listed(adapted)}"
        return label


@dataclass(frozen=True)
class StepCalculations:
    """The calculations behind one step of a term.

    The term's value is the basis-set limit of `calculation`, less `minus` if there is one, from the
    energies at `cardinals`.
    """

    calculation: CalculationKeys
    cardinals: list[int]
    minus: CalculationKeys | None = None
    # MP2 in larger bases, which improves the limit of `calculation`.
    mp2: CalculationKeys | None = None
    mp2_cardinals: list[int] = field(default_factory=list)
    # The second-largest and the largest basis, each as (calculation, cardinal number). The step is
    # skipped if some element has no more functions in the largest, since it would give no limit.
    # None means that this need not be checked.
    must_grow: tuple[tuple[CalculationKeys, int], tuple[CalculationKeys, int]] | None = None


class Step(ABC):
    """One way to compute a term, at some cost and with some error bar. It must be hashable.

    A term may mix steps of several classes. Each class is then one route to the term's value.

    Three methods compare steps, and they agree for a plain series of bases. They differ for diffuse
    functions. A step in aug-cc-pVTZ is at least as demanding as one in cc-pVTZ, but contains none
    of its jobs. A step in aug-cc-pVDZ may follow one in cc-pVTZ, although its X is smaller.
    """

    @abstractmethod
    def calculations(self, quantity: TargetQuantity) -> StepCalculations:
        """Return what has to be computed for the quantity's systems."""

    @abstractmethod
    def is_at_least(self, other: "Step") -> bool:
        """Return whether it is at least as demanding as the other step, in every respect."""

    def may_follow(self, other: "Step") -> bool:
        """Return whether a search may move here from the other step."""
        return self.is_at_least(other)

    def contains(self, other: "Step") -> bool:
        """Return whether it needs every job of the other step."""
        return self.is_at_least(other)

    @abstractmethod
    def describe(self, term: str, before: "Step") -> str:
        """Say what it adds to an earlier step, as in "the core term to X = 3"."""


@dataclass(frozen=True)
class CardinalStep(Step):
    """The usual kind of step: a basis-set series from double zeta up to a cardinal number."""

    cardinal: int

    @property
    def cardinals(self) -> list[int]:
        return list(range(2, self.cardinal + 1))

    def is_at_least(self, other: Step) -> bool:
        return isinstance(other, CardinalStep) and self.cardinal >= other.cardinal

    def describe(self, term: str, before: Step) -> str:
        return f"the {term} term to X = {self.cardinal}"


StepErrorBars = Mapping[Step, float]  # 95 % half-widths in hartree, the cheapest step first


def scaled_to(error_bars: StepErrorBars, step: Step, error_bar: float) -> StepErrorBars:
    """Scale the error bars of all steps by one factor, so that `step` has this error bar."""
    return {other: error_bar * (value / error_bars[step]) for other, value in error_bars.items()}


@dataclass(frozen=True, eq=False)
class Term:
    """The definition of one term that a target can have."""

    name: str  # the word under `include:`, and in terms.csv
    description: str  # what it adds to the energy, as a noun phrase
    # Returns the term's steps for a quantity, each with the error bar that it usually leaves.
    # Raises ValueError if the term cannot be computed for the quantity's systems.
    steps: Callable[[TargetQuantity], StepErrorBars]
    position: int = 100  # terms are listed in this order, and then by name
    is_optional: bool = True  # otherwise every target has it, and `include:` does not name it
    needs_correlation: bool = False  # it is refused for Hartree-Fock
    # Returns why a quantity needs the term although the target has no `include:`, or nothing.
    needed_by_default: Callable[[TargetQuantity], str] = lambda quantity: ""
    # Predicts the error bar at each step, given the limit that one step gave. Without it, the
    # error bars are expected to shrink in the same ratios as the usual ones.
    predict: Callable[[TargetQuantity, Step, Limit], StepErrorBars] | None = None

    def expected_error_bars(
        self, quantity: TargetQuantity, step: Step, limit: Limit
    ) -> StepErrorBars:
        """Predict the error bar at each step, given the limit that `step` gave."""
        if self.predict:
            return self.predict(quantity, step, limit)
        return scaled_to(self.steps(quantity), step, limit.uncertainty)
