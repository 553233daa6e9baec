"""Every difference as a linear combination of systems, with the systems that it brings along."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate

from cbsflow.chemistry.elements import GHOST
from cbsflow.chemistry.system import Atom, System, make_system
from cbsflow.study.scans import held
from cbsflow.study.schema import DifferenceEntry, SystemEntry

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Difference:
    terms: dict[str, float]
    named: tuple[str, ...]  # the systems that the user wrote; the others were added
    electrons: float | None = None  # those that a reaction sets free; a sum need not say

    def doubts(self, name: str, systems: dict[str, System]) -> Iterator[str]:
        if left := self.imbalance(systems):
            listed = ", ".join(f"{count:+g} {element}" for element, count in left.items())
            yield f"the atoms of {name} do not balance ({listed})"
        charge = sum(c * systems[system].charge for system, c in self.terms.items())
        if self.electrons is not None and abs(charge - self.electrons) > _ROUNDING:
            yield (
                f"the charge of {name} does not balance; if an electron is meant, write e- "
                f"({charge - self.electrons:+g})"
            )

    def imbalance(self, systems: dict[str, System]) -> dict[str, float]:
        """The atoms that are left over."""
        left: dict[str, float] = defaultdict(float)
        for name, coefficient in self.terms.items():
            for element, count in systems[name].composition.items():
                left[element] += coefficient * count
        return {element: count for element, count in left.items() if abs(count) > _ROUNDING}


def named_systems(entry: DifferenceEntry) -> tuple[str, ...]:
    whole = entry.atomization or entry.interaction
    return (whole,) if whole else tuple(entry.terms)


def at_point(entry: DifferenceEntry, names: Mapping[str, str]) -> DifferenceEntry:
    """With scanned systems replaced by one of their points."""
    update = {
        "terms": {names.get(name, name): c for name, c in entry.terms.items()},
        "atomization": entry.atomization and names.get(entry.atomization, entry.atomization),
        "interaction": entry.interaction and names.get(entry.interaction, entry.interaction),
    }
    return entry.model_copy(update=update)


def expand(
    entry: DifferenceEntry,
    systems: Mapping[str, System],
    entries: Mapping[str, SystemEntry],
    name_for: Callable[[str, System], str],
) -> Difference:
    """`name_for` adds an atom or a fragment to the study, if it is new. Raises ValueError."""
    named = named_systems(entry)
    if entry.terms:
        return Difference(dict(entry.terms), named)
    whole = systems[named[0]]
    if entry.atomization:
        sign, parts = -1.0, _atoms(whole)
    else:
        sign, parts = 1.0, _fragments(named[0], whole, entries[named[0]], entry.counterpoise)
    terms = {named[0]: sign}
    for wish, part in parts:
        name = name_for(wish, part)
        terms[name] = terms.get(name, 0.0) - sign
    return Difference(terms, named)


def _atoms(whole: System) -> list[tuple[str, System]]:
    if whole.charge:
        raise ValueError(
            "an ion has no single atomization energy; write the combination of atoms and ions out"
        )
    elements = whole.composition.elements()
    return [(e, make_system((Atom(e, 0.0, 0.0, 0.0),), 0, None)) for e in elements]


def check_fragments(entry: SystemEntry, whole: System) -> None:
    sizes = entry.fragments or []
    if sizes and (sum(sizes) != len(whole.atoms) or len(sizes) < 2):
        raise ValueError(
            f"fragments {sizes} must split all {len(whole.atoms)} atoms in two or more"
        )
    for key in ("fragment_charges", "fragment_multiplicities"):
        if getattr(entry, key) and len(getattr(entry, key)) != len(sizes):
            raise ValueError(f"{key} needs one value for each of the fragments")


def _fragments(
    name: str, whole: System, entry: SystemEntry, counterpoise: bool
) -> list[tuple[str, System]]:
    if not entry.fragments:
        raise ValueError(f"the system {name!r} needs 'fragments'")
    charges = entry.fragment_charges or [0] * len(entry.fragments)
    if sum(charges) != whole.charge:
        raise ValueError(f"{name!r} needs 'fragment_charges' that add up to {whole.charge:+d}")
    parts = []
    for k, stop in enumerate(accumulate(entry.fragments)):
        own = range(stop - entry.fragments[k], stop)
        atoms = tuple(
            atom if i in own else atom._replace(label=GHOST + atom.element)
            for i, atom in enumerate(whole.atoms)
            if i in own or counterpoise
        )
        multiplicity = entry.fragment_multiplicities[k] if entry.fragment_multiplicities else None
        label = f"{name}: fragment {k + 1}" + " with ghosts" * counterpoise
        part = make_system(atoms, charges[k], multiplicity)
        if whole.anchor:
            anchor = iter(whole.anchor)
            placed = [atom if atom.is_ghost else next(anchor) for atom in whole.atoms]
            mine = tuple(placed[i] for i in own if not placed[i].is_ghost)
            part = held(part, replace(part, atoms=mine))
        parts.append((label, part))
    spins = [part.multiplicity - 1 for _, part in parts]
    if not 2 * max(spins) - sum(spins) <= whole.multiplicity - 1 <= sum(spins):
        raise ValueError(
            f"fragments of multiplicity {[s + 1 for s in spins]} cannot make {whole.multiplicity}; "
            f"give {name!r} its 'multiplicity' and 'fragment_multiplicities'"
        )
    return parts
