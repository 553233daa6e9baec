"""The energies of one quantity in a series of basis sets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cbsflow.chemistry.local_error import SIGNED_PARTS

# PARTS names the parts of a coupled-cluster correlation energy: the MP2 correlation energy, the
# triples correction, and the part of the CCSD energy from the particle–particle ladder term.
MP2, TRIPLES, PPL = PARTS = "e_mp2", "e_triples", "e_ppl"
# An explicitly correlated energy also has these parts: the CABS singles and the F12 correction.
CABS, F12 = "e_cabs", "e_f12"


@dataclass(frozen=True)
class EnergySeries:
    """The energy of a system, or an energy difference, in the basis sets of one series.

    Energies are in hartree. Each array has one entry for each cardinal number. The cardinal numbers
    are in rising order, and only those that have an energy are listed.
    """

    cardinals: tuple[int, ...]
    total: np.ndarray
    scf: np.ndarray | None = None  # the SCF part of the total, if it is known
    correction: np.ndarray | float = 0.0  # the basis-set correction, which the total includes
    # The half-width of the 95 % interval of each energy itself, such as that of selected CI.
    uncertainty: np.ndarray | float = 0.0
    correlated_core: float = 0.0  # the number of core orbitals that are not frozen
    warnings: tuple[str, ...] = ()  # one text for each cardinal number, or none at all
    # The energies that PARTS names, and CABS and F12, with NaN where one is not known.
    parts: Mapping[str, np.ndarray] = field(default_factory=dict)
    mp2: "EnergySeries | None" = None  # the same quantity in MP2, which may go on to larger bases
    # By cardinal number, the reason why the step up to that basis cannot be extrapolated: for
    # example that the basis does not grow, or that the energy rises.
    unusable_steps: Mapping[int, str] = field(default_factory=dict)
    # The cardinal numbers at which the SCF's ⟨S²⟩ differs markedly from that in the basis before.
    s2_jumps: frozenset[int] = frozenset()
    # For a difference, the coefficient and the series of each of its terms.
    members: tuple[tuple[float, "EnergySeries"], ...] = ()
    # The signed parts of the error bar of `local_error`, as [part, cardinal]. They add to
    # `uncertainty`, but unlike that they can cancel in a difference.
    signed_errors: np.ndarray | float = 0.0

    @property
    def beyond_scf(self) -> np.ndarray:
        """Return the total minus the SCF energy: the correlation energy with any correction.

        If the SCF part is not known, the total is returned.
        """
        return self.total if self.scf is None else self.total - self.scf

    @property
    def corrections(self) -> np.ndarray:
        """Return the basis-set correction as an array, even if one number was given."""
        return np.broadcast_to(self.correction, len(self.cardinals))

    @property
    def uncertainties(self) -> np.ndarray:
        """Return the whole 95 % half-width of each energy."""
        return np.hypot(self._independent_errors, np.linalg.norm(self._signed_errors, axis=0))

    @property
    def _independent_errors(self) -> np.ndarray:
        return np.broadcast_to(self.uncertainty, len(self.cardinals))

    @property
    def _signed_errors(self) -> np.ndarray:
        return np.broadcast_to(self.signed_errors, (SIGNED_PARTS, len(self.cardinals)))

    def at(self, cardinals: Collection[int], mp2: Collection[int] | None = None) -> "EnergySeries":
        """Return the series restricted to these cardinal numbers.

        If `mp2` is given, the accompanying MP2 series is restricted to those cardinal numbers.
        """
        kept = [k for k, x in enumerate(self.cardinals) if x in cardinals]
        return replace(
            self,
            cardinals=tuple(self.cardinals[k] for k in kept),
            total=self.total[kept],
            scf=None if self.scf is None else self.scf[kept],
            correction=self.corrections[kept],
            uncertainty=self._independent_errors[kept],
            signed_errors=self._signed_errors[:, kept],
            warnings=tuple(self.warnings[k] for k in kept) if self.warnings else (),
            parts={name: values[kept] for name, values in self.parts.items()},
            mp2=self.mp2.at(mp2) if self.mp2 and mp2 is not None else self.mp2,
            members=tuple((c, member.at(cardinals, mp2)) for c, member in self.members),
        )


def linear_combination(terms: Sequence[tuple[float, EnergySeries]]) -> EnergySeries:
    """Return the sum of coefficient × series, at the cardinal numbers that all the terms have.

    The independent errors of the energies add in quadrature. The result has no warnings: the caller
    adds them, since it knows the names of the terms.
    """
    if not terms:
        return EnergySeries((), np.empty(0))
    cardinals = _shared_cardinals([series for _, series in terms])
    mp2_cardinals = _shared_cardinals([series.mp2 for _, series in terms])
    members = tuple((c, series.at(cardinals, mp2_cardinals)) for c, series in terms)
    coefficients = np.array([c for c, _ in members])
    member_series = [series for _, series in members]

    def weighted_sum(values: list) -> np.ndarray:
        return coefficients @ np.array(values)

    scf = None
    if all(series.scf is not None for series in member_series):
        scf = weighted_sum([series.scf for series in member_series])
    parts = {}
    for name in member_series[0].parts:
        if all(name in series.parts for series in member_series):
            parts[name] = weighted_sum([series.parts[name] for series in member_series])
    mp2 = None
    if mp2_cardinals:
        mp2 = linear_combination([(c, series.mp2) for c, series in members if series.mp2])
    variances = np.array([series._independent_errors for series in member_series]) ** 2
    return EnergySeries(
        cardinals,
        weighted_sum([series.total for series in member_series]),
        scf,
        weighted_sum([series.corrections for series in member_series]),
        np.sqrt(coefficients**2 @ variances),
        float(weighted_sum([series.correlated_core for series in member_series])),
        parts=parts,
        mp2=mp2,
        unusable_steps={
            x: why for series in member_series for x, why in series.unusable_steps.items()
        },
        s2_jumps=frozenset(x for series in member_series for x in series.s2_jumps),
        members=members,
        signed_errors=np.tensordot(
            coefficients, [series._signed_errors for series in member_series], 1
        ),
    )


def _shared_cardinals(series_list: Sequence[EnergySeries | None]) -> tuple[int, ...]:
    cardinals = [set(series.cardinals if series else ()) for series in series_list]
    return tuple(sorted(set.intersection(*cardinals)))
