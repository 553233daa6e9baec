"""What a target computes for a quantity at each of its stages."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from cbsflow.analysis.context import Kind, kind_of
from cbsflow.analysis.levels import CORE, RELATIVITY, VALENCE, Bars, Level, Stage, Term
from cbsflow.catalogue.job import Point
from cbsflow.chemistry.elements import NUMBERS, SYMBOLS
from cbsflow.io.records import TermRecord, climbing_together
from cbsflow.study.calculation import CalculationEntry
from cbsflow.study.plan import Plan, points_of, system_record

_TIGHT_D = SYMBOLS[NUMBERS["Al"] - 1 : NUMBERS["Ar"]]
_WITHOUT_DUNNING = {"K", *SYMBOLS[NUMBERS["Kr"] :]}
# Their core-valence sets are for 2s and 2p, so 1s stays frozen.
_INNER_CORE = dict.fromkeys(SYMBOLS[NUMBERS["Ne"] : NUMBERS["Ar"]], "1")
_LAST_WITH_CORE_SETS = NUMBERS["Ar"]


@dataclass(frozen=True)
class Goal:
    """Quantities that climb together: one, or the points of a curve, which must have no step."""

    plan: Plan
    target: str
    quantities: tuple[str, ...]

    @cached_property
    def systems(self) -> list[str]:
        return list(dict.fromkeys(s for quantity in self.quantities for s in self._sides(quantity)))

    def _sides(self, quantity: str) -> dict[str, float]:
        difference = self.plan.study.differences.get(quantity)
        return difference.terms if difference else {quantity: 1.0}

    @cached_property
    def elements(self) -> set[str]:
        every = self.plan.study.systems
        return {atom.element for name in self.systems for atom in every[name].atoms}

    @cached_property
    def kind(self) -> Kind:
        study, last = self.plan.study, self.quantities[-1]
        if last not in study.differences:
            return Kind.TOTAL
        return kind_of([system_record(study.systems[s]) for s in self._sides(last)])

    @cached_property
    def is_diffuse(self) -> bool:
        """Anions and weak interactions need diffuse functions from the start."""
        systems = [self.plan.study.systems[name] for name in self.systems]
        return any(system.charge < 0 or system.is_loose for system in systems)

    @cached_property
    def terms(self) -> dict[str, Term]:
        """Raises ValueError for a term that its elements have no basis for."""
        entry = self.plan.study.targets[self.target]
        heaviest = max(self.elements, key=NUMBERS.__getitem__)
        if CORE in entry.include and NUMBERS[heaviest] > _LAST_WITH_CORE_SETS:
            raise ValueError(f"the core can be included up to Ar, and there is {heaviest}")
        if RELATIVITY in entry.include and (lacking := self.elements & _WITHOUT_DUNNING):
            raise ValueError(
                f"relativity cannot be included for {min(lacking)}, which has no cc-pVXZ-DK"
            )
        names = [VALENCE, *(name for name in (CORE, RELATIVITY) if name in entry.include)]
        return {name: Term(name, entry.method, self.is_diffuse, self.kind) for name in names}

    @cached_property
    def usual(self) -> Bars:
        return {name: term.usual_bars() for name, term in self.terms.items()}

    def sum_at(self, stage: Stage) -> list[TermRecord]:
        return [self._term(name, level) for name, level in stage.items()]

    def _term(self, name: str, level: Level) -> TermRecord:
        method = self.plan.study.targets[self.target].method
        aug, cardinals = "aug-" * level.diffuse, list(range(2, level.y + 1))
        if name == CORE:
            basis = f"{aug}cc-pCVXZ"
            frozen = (
                {"default": "0"} | _INNER_CORE if self.elements & _INNER_CORE.keys() else "false"
            )
            pair = self._helper(method, basis, frozen_core=frozen), self._helper(method, basis)
            return TermRecord(name, *pair, cardinals, mp2_cardinals=[])
        if name == RELATIVITY:
            with_it = self._helper(method, f"{aug}cc-pVXZ-DK", relativity="x2c")
            return TermRecord(
                name, with_it, self._helper(method, f"{aug}cc-pVXZ"), cardinals, "", []
            )
        further = list(range(3, level.z + 1)) if level.z > level.y else []
        return TermRecord(name, self._valence(method, level), "", cardinals, mp2_cardinals=further)

    def _valence(self, method: str, level: Level) -> str:
        keys = {} if method.startswith("cc") else {"integrals": "fast"}
        if self.elements & _WITHOUT_DUNNING:
            return self._helper(method, "def2-XZVPP" + "D" * level.diffuse, False, **keys)
        return self._helper(method, "aug-" * level.diffuse + "cc-pVXZ", True, **keys)

    def _helper(self, method: str, basis: str, tight_d: bool = False, **keys: object) -> str:
        """The name of such a calculation, which is added to the study if it is new."""
        study = self.plan.study
        tight = [e for e in _TIGHT_D if tight_d and e in self.plan.elements]
        shown = basis.replace("pVXZ", "pV(X+d)Z") if tight else basis
        core = {"false": "AE-", "": ""}.get(str(keys.get("frozen_core", "")), "2s2p-")
        name = f"{self.target}: {core}{method.upper()}/{shown}" + " fast" * ("integrals" in keys)
        while name in study.calculations and study.helpers.get(name) != self.target:
            name += "'"
        if name not in study.calculations:
            bases = {"default": basis} | dict.fromkeys(tight, shown)
            study.calculations[name] = CalculationEntry(method=method, basis=bases, **keys)
            study.helpers[name] = self.target
        return name

    def points_at(self, stage: Stage) -> Iterator[Point]:
        """Raises InputError or ValueError where a basis is lacking, or beyond the size limits."""
        for term in self.sum_at(stage):
            wanted = dict.fromkeys(filter(None, (term.calculation, term.minus)), term.cardinals)
            if term.mp2_cardinals:
                wanted[self._valence("mp2", stage[VALENCE])] = term.mp2_cardinals
            for name, cardinals in wanted.items():
                for cardinal in cardinals or ():
                    yield from (self._point(name, system, cardinal) for system in self.systems)

    def _point(self, name: str, system: str, cardinal: int) -> Point:
        known, study = self.plan.tried, self.plan.study
        if (name, system, cardinal) not in known:
            (known[name, system, cardinal],) = points_of(
                study, name, study.calculations[name], system, cardinal
            )
        return known[name, system, cardinal]


def goals_of(plan: Plan, target: str) -> list[Goal]:
    """For every difference of the study, or else for every system."""
    study = plan.study
    wanted = dict.fromkeys(study.differences or study.points_of(study.written))
    return [Goal(plan, target, own) for own in climbing_together(wanted, study.curves)]
