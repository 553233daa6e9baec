"""The energies of one quantity in a series of basis sets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

# What coupled cluster tells beside its energy.
MP2, TRIPLES, PPL = PARTS = "e_mp2", "e_triples", "e_ppl"


@dataclass(frozen=True)
class Ladder:
    """Energies in hartree, at rising cardinals, none of them missing."""

    cardinals: tuple[int, ...]
    total: np.ndarray
    scf: np.ndarray | None = None
    correction: np.ndarray | float = 0.0  # the basis-set correction within the totals
    noise: np.ndarray | float = 0.0  # 95 % half-widths of the energies themselves
    correlated_core: float = 0.0  # core orbitals that are not frozen
    warnings: tuple[str, ...] = ()  # for each cardinal, if there are any
    parts: Mapping[str, np.ndarray] = field(default_factory=dict)  # those of PARTS, or NaN
    mp2: "Ladder | None" = None  # the same quantity in MP2, which may go on to larger bases
    stalled: Mapping[int, str] = field(default_factory=dict)  # why a basis is no larger
    drifting: frozenset[int] = frozenset()  # where ⟨S²⟩ is not what it was at the cardinal before
    members: tuple[tuple[float, "Ladder"], ...] = ()  # of a difference, with their coefficients

    @property
    def rest(self) -> np.ndarray:
        """Correlation with any correction; the total where the SCF part is not known."""
        return self.total if self.scf is None else self.total - self.scf

    @property
    def corrections(self) -> np.ndarray:
        return np.broadcast_to(self.correction, len(self.cardinals))

    @property
    def noises(self) -> np.ndarray:
        return np.broadcast_to(self.noise, len(self.cardinals))

    def at(self, cardinals: Collection[int], mp2: Collection[int] | None = None) -> "Ladder":
        """Only these of its cardinals; and of its MP2's, if they are given."""
        kept = [k for k, x in enumerate(self.cardinals) if x in cardinals]
        return replace(
            self,
            cardinals=tuple(self.cardinals[k] for k in kept),
            total=self.total[kept],
            scf=None if self.scf is None else self.scf[kept],
            correction=self.corrections[kept],
            noise=self.noises[kept],
            warnings=tuple(self.warnings[k] for k in kept if self.warnings),
            parts={name: values[kept] for name, values in self.parts.items()},
            mp2=self.mp2.at(mp2) if self.mp2 and mp2 is not None else self.mp2,
            members=tuple((c, member.at(cardinals, mp2)) for c, member in self.members),
        )


def combined(terms: Sequence[tuple[float, Ladder]]) -> Ladder:
    """A linear combination, at the cardinals that all have. It has no warnings yet."""
    if not terms:
        return Ladder((), np.empty(0))
    cardinals = _shared([ladder for _, ladder in terms])
    further = _shared([ladder.mp2 for _, ladder in terms])
    members = tuple((c, ladder.at(cardinals, further)) for c, ladder in terms)
    coefficients, ladders = np.array([c for c, _ in members]), [ladder for _, ladder in members]
    split = all(ladder.scf is not None for ladder in ladders)
    parts = [name for name in ladders[0].parts if all(name in own.parts for own in ladders)]
    return Ladder(
        cardinals,
        coefficients @ np.array([ladder.total for ladder in ladders]),
        coefficients @ np.array([ladder.scf for ladder in ladders]) if split else None,
        coefficients @ np.array([ladder.corrections for ladder in ladders]),
        np.sqrt(coefficients**2 @ np.array([ladder.noises for ladder in ladders]) ** 2),
        float(coefficients @ [ladder.correlated_core for ladder in ladders]),
        parts={
            name: coefficients @ np.array([own.parts[name] for own in ladders]) for name in parts
        },
        mp2=combined([(c, own.mp2) for c, own in members if own.mp2]) if further else None,
        stalled={x: why for ladder in ladders for x, why in ladder.stalled.items()},
        drifting=frozenset(x for ladder in ladders for x in ladder.drifting),
        members=members,
    )


def _shared(ladders: Sequence[Ladder | None]) -> tuple[int, ...]:
    every = [set(ladder.cardinals if ladder else ()) for ladder in ladders]
    return tuple(sorted(set.intersection(*every)))
