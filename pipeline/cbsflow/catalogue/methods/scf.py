"""The catalogue entry of the self-consistent field (SCF), from which every point starts.

At μ = inf it is Hartree–Fock. At a finite μ it is a range-separated hybrid: long-range Hartree–Fock
exchange with a short-range density functional.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from cbsflow.catalogue import quantities as q
from cbsflow.catalogue.costs import DOUBLE_MB, Cost, JobSize, JobToCost, size_of
from cbsflow.catalogue.error_effects import NO_EFFECT, ErrorEffect
from cbsflow.catalogue.method import CalculationRequest, Method, PointResult, PointSetting, Role
from cbsflow.catalogue.options import BROKEN_SYMMETRY, MethodOptions, derived, key
from cbsflow.chemistry.elements import is_transition_metal
from cbsflow.chemistry.fitting import DRAFT, FAST, INTEGRAL_CHOICES, MOST_EXACT_IN_SURVEY, Products
from cbsflow.chemistry.system import Atom, System
from cbsflow.chemistry.units import KCAL
from cbsflow.io import store
from cbsflow.io.values import one_of
from cbsflow.records.job import Json

MAX_FUNCTIONS = 3000
_X2C_SPELLINGS = ("sfx2c", "sfx2c-1e", "sfx2c1e", "x2c-1e")

# The electron configuration of an atom, such as 3d6 4s1.
CONFIGURATION = q.Quantity("configuration", in_report=True)

# The checks that the state of an SCF may have to pass; `state.checks` carries them out.
SPIN_CHECK = "spin"  # no state of higher multiplicity lies below it or close above it
ONE_DETERMINANT_CHECK = "one determinant"  # one determinant can have the irrep that the user named

# The choice of state is an input of every SCF job. Raise this version if a change could make it
# choose another state, or stores more about a state. The stored choices are then no longer read,
# and the SCF jobs get new names.
STATE_CHOICE_VERSION = 2

# The thresholds of the warnings. Energies are in hartree.
# Another state this close may really be the lower one. The states are ranked in a small basis,
# usually def2-SVP (see `state.small_basis`), in which a gap can be wrong by this much.
CLOSE_STATE_GAP = 0.01
# How far a broken-symmetry determinant may lie below a singlet, and below an open shell. A singlet
# is allowed more, since breaking its spin symmetry recovers some correlation: 0.009 in F2.
SINGLET_INSTABILITY = 0.015
OPEN_SHELL_INSTABILITY = 0.005
SPIN_CONTAMINATION = 0.1  # ⟨S²⟩ may exceed S(S + 1) by this fraction, the usual rule of thumb
MIN_STATE_OVERLAP = 0.7  # with a smaller STATE_OVERLAP, the SCF has left the chosen state

# The cost model. n counts the basis functions.
_CYCLES = 12  # the typical number of SCF cycles
# If those cycles run on draft integrals, this many Fock matrices are built with the full integrals:
# usually, and with `integrals: fast`.
_FULL_BUILDS, _FAST_FULL_BUILDS = 3, 1
_DIAGONALISATION_SECONDS = 8e-10  # × n³, for each cycle and spin
_MATRICES = 50  # the number of n × n matrices for each spin, most of them for DIIS
# The short-range functional takes these times for each grid point, cycle and spin.
_FUNCTIONAL_SECONDS = 2e-6  # for libxc
_AO_SECONDS = 1.5e-8  # × n, for evaluating the basis functions
_PRODUCT_SECONDS = 7e-11  # × n², for their products
_AO_COMPONENTS = 4  # × grid points × n numbers are stored: each function's value and gradient
# The state is chosen in a small basis, with about this many functions on H and on any other atom.
_SMALL_BASIS_ON_HYDROGEN, _SMALL_BASIS_ON_OTHERS = 2, 10
# × the fourth power of the number of those functions, for choosing a closed or an open shell.
# Beyond MOST_EXACT_IN_SURVEY the integrals are fitted, and the time grows with the third power.
_CLOSED_SHELL_CHOICE_SECONDS, _OPEN_SHELL_CHOICE_SECONDS = 3e-8, 4e-7
_D_BLOCK_SECONDS = 20  # × the multiplicities that are searched, if there is a transition metal


def _functional_effect(functional: str, mu: float) -> ErrorEffect:
    """Return what another functional does to the error bar. At μ = inf, none is used."""
    return ErrorEffect("the data lack this functional") if math.isfinite(mu) else NO_EFFECT


def _reference_effect(reference: str, mu: float) -> ErrorEffect:
    """Return what the key `reference` does to the error bar of a limit.

    MP2 in larger bases must start from the same kind of determinant. Whether it does depends on the
    system as well as on this key, so `analysis.series` tests that.
    """
    if reference == BROKEN_SYMMETRY:
        return ErrorEffect("the data lack broken symmetry")
    return NO_EFFECT


def _integrals_effect(integrals: str, mu: float) -> ErrorEffect:
    """Return what the key `integrals` does to the error bar of a limit.

    The errors of `fast` are the largest that were measured in a difference; see docs/benchmarks.md.
    """
    if integrals == FAST:
        return ErrorEffect(added_error=0.02 / KCAL, added_counterpoise_error=0.005 / KCAL)
    return NO_EFFECT


@dataclass(frozen=True)
class ScfOptions(MethodOptions):
    """The options of the SCF, with everything that decides its electronic state.

    The state is chosen once in a small basis, and then kept in every basis and at every μ. Along a
    scan it is chosen at an "anchor" geometry, and followed from there to the other points.
    """

    # The range-separation parameter in 1/bohr. It is text, because JSON has no infinity.
    mu: str = derived("inf")
    # The short-range functional. `_prepare` sets it to None at μ = inf, where none is used.
    functional: str | None = key(
        "srpbe", one_of("srpbe", "srlda"), always_hashed=True, error_bar=_functional_effect
    )
    # The kind of determinant that the user asks for. `_prepare` keeps only "broken-symmetry" here,
    # and expresses the other values in `restricted`.
    reference: str | None = key(
        None, one_of("restricted", "unrestricted", BROKEN_SYMMETRY), error_bar=_reference_effect
    )
    # Whether both spins have the same orbitals, as they do in a closed shell and for any CI.
    restricted: bool = derived(False)
    # Whether the two-electron integrals are "fitted", "exact" or "fast". The jobs that follow the
    # SCF read this choice from here.
    integrals: str = key(
        "fitted", one_of(*INTEGRAL_CHOICES), always_hashed=True, error_bar=_integrals_effect
    )
    # The one-electron Hamiltonian: "none" is non-relativistic, and "x2c" is spin-free X2C.
    relativity: str = key(
        "none",
        one_of("none", "x2c", **dict.fromkeys(_X2C_SPELLINGS, "x2c")),
        error_bar=ErrorEffect("the data lack relativity", mp2_must_match=True),
    )
    # The irrep of an open shell, if the user names it. That of a singlet is `CiOptions.irrep`.
    state: str = ""
    # For a point of a scan, the one geometry [atom][xyz] in bohr at which the state is chosen.
    anchor: list[list[float]] | None = None
    # For a scan along which states may cross, several geometries in place of `anchor`. The states
    # are ranked at each, and the one that reaches the lowest energy anywhere is chosen. The two
    # fields are separate because both are hashed; read them through `anchor_geometries`.
    anchors: list[list[list[float]]] | None = None
    # For a fragment with a degenerate state, the complex that decides which component it takes. In
    # a counterpoise correction for OH, the same π orbital must be singly occupied as in the
    # complex. `_complex_as_json` gives the keys.
    complex: dict[str, Json] | None = None
    # The STATE_CHOICE_VERSION of the job. Do not raise this default along with that constant. A
    # field is hashed only if it differs from its default, and that is what renames the jobs.
    state_choice: int = 2

    @property
    def anchor_geometries(self) -> list[list[list[float]]]:
        """The geometries at which the state is chosen; empty for the system's own geometry."""
        return self.anchors or ([self.anchor] if self.anchor else [])


def _rounded_coords(atoms: tuple[Atom, ...]) -> list[list[float]]:
    """Return the coordinates [atom][xyz] in bohr, rounded for hashing and without any −0.0."""
    # Adding 0.0 turns a −0.0, which would be hashed differently, into 0.0.
    return [[round(x, 10) + 0.0 for x in (atom.x, atom.y, atom.z)] for atom in atoms]


def _complex_as_json(whole: System) -> dict[str, Any]:
    """Describe what a fragment's atoms and ghost atoms do not tell about its complex."""
    anchors = whole.anchors or ([whole.anchor] if whole.anchor else [])
    return {
        "ghosts": [k for k, atom in enumerate(whole.atoms) if atom.is_ghost],
        "charge": whole.charge,
        "multiplicity": whole.multiplicity,
        "state": whole.irrep if whole.multiplicity > 1 else "",
        "anchors": [_rounded_coords(atoms) for atoms in anchors],
    }


def state_checks(options: ScfOptions, point: PointSetting) -> tuple[str, ...]:
    """Return the checks that the state of this SCF must pass.

    A check can stop a job but never changes its result, so the checks are not part of its name.
    """
    checks = []
    if point.molecule.system.spin_is_assumed:
        checks.append(SPIN_CHECK)
    if options.state and not point.method.is_ci:
        checks.append(ONE_DETERMINANT_CHECK)
    return tuple(checks)


def check_key(check: str, system: System, options: ScfOptions) -> list[Any]:
    """Return all that the outcome of a check depends on, as the key under which it is stored.

    The points of a scan have the same anchors and hence the same key, so a scan is checked once.
    """
    system = system.without_ghosts()
    geometries = options.anchor_geometries or [_rounded_coords(system.atoms)]
    return [check, system.labels, geometries, system.charge, system.multiplicity, options.state]


def _prepare(options: ScfOptions, point: PointSetting) -> ScfOptions:
    """Fill in μ and the state, and reset the options that cannot change this point's SCF.

    Raises ValueError if the basis is too small or too large, or if the state needs a CI method and
    the calculation has none.
    """
    (alpha, beta), functions = point.molecule.nelec, point.molecule.functions
    if beta < 0 or not 0 < alpha <= functions:
        raise ValueError(f"the basis cannot hold {alpha} α and {beta} β electrons")
    if functions > MAX_FUNCTIONS:
        raise ValueError(
            f"it has {functions} basis functions, and the limit is {MAX_FUNCTIONS}; "
            "use a smaller basis"
        )
    system, broken = point.molecule.system, options.reference == BROKEN_SYMMETRY
    if system.root > 1 and not point.method.is_ci:
        raise ValueError(
            f"{point.method.name_in_study} cannot find root {system.root}; use fci or cipsi"
        )
    if alpha == beta and system.irrep and not point.method.is_ci:
        closed = system.without_ghosts().group.irrep_names[0]
        if system.irrep != closed:
            raise ValueError(
                f"one determinant can describe only a singlet {closed}, and not a singlet "
                f"{system.irrep}; use fci or cipsi"
            )
    restricted = options.reference == "restricted" or point.method.is_ci or alpha == beta
    return replace(
        options,
        state=system.irrep if alpha > beta else "",
        anchor=_rounded_coords(system.anchor) if system.anchor and not system.anchors else None,
        anchors=[_rounded_coords(atoms) for atoms in system.anchors] or None,
        complex=_complex_as_json(system.complex) if system.complex else None,
        state_choice=STATE_CHOICE_VERSION,
        mu=repr(point.mu),
        functional=options.functional if math.isfinite(point.mu) else None,
        reference=BROKEN_SYMMETRY if broken else None,
        restricted=restricted and not broken,
    )


def _conflicts(options: ScfOptions, request: CalculationRequest) -> Iterator[str]:
    if options.reference in ("unrestricted", BROKEN_SYMMETRY) and request.method.is_ci:
        yield (
            f"{request.method.name_in_study} needs a restricted reference; "
            f"remove reference: {options.reference}"
        )


def _warnings(point: PointResult) -> Iterator[str]:
    """Yield warnings of a close or lower state, a change of state, or a poor determinant."""
    gap, next_state = point.number(q.STATE_GAP), str(point.values.get(q.NEXT_STATE.name, ""))
    # The next state is a name such as 2B1, which a space and a configuration may follow.
    next_name, _, _ = next_state.partition(" ")
    same_irrep = next_name == point.values.get(q.STATE.name)
    # CI mixes the determinants of one irrep, and makes its own choice of a singlet's irrep.
    ci_settles_it = point.method.is_ci and (same_irrep or point.multiplicity == 1)
    if gap < CLOSE_STATE_GAP and not ci_settles_it:
        side = "above" if gap > 0 else "below"
        yield f"another state is close or lower ({next_state}, {1e3 * abs(gap):.0f} mEh {side} it)"
    if point.method.is_ci or point.keys.get("reference") == BROKEN_SYMMETRY:
        return
    if (overlap := point.number(q.STATE_OVERLAP)) < MIN_STATE_OVERLAP:
        yield f"the SCF has left the state that was chosen for it (overlap {overlap:.2f})"
    lowering = point.number(q.INSTABILITY)
    if lowering > (SINGLET_INSTABILITY if point.multiplicity == 1 else OPEN_SHELL_INSTABILITY):
        yield (
            "Hartree-Fock is unstable, and reference: broken-symmetry finds a lower solution "
            f"({1e3 * lowering:.0f} mEh)"
        )
    pure_s2, s2 = (point.multiplicity**2 - 1) / 4, point.number(q.S2_SCF)
    if point.multiplicity > 1 and s2 > (1 + SPIN_CONTAMINATION) * pure_s2:
        yield (
            "the SCF is spin-contaminated, which reference: restricted avoids "
            f"(<S²> = {s2:.2f} for {pure_s2:g})"
        )


def _state_choice_cost(size: JobSize) -> Cost:
    """Estimate the time for choosing the state in the small basis.

    Only the first SCF of a system does that work, but any of its SCF jobs may be the first.
    """
    system = size.molecule.system.without_ghosts()
    if len(system.atoms) == 1:
        return Cost()
    functions = sum(
        _SMALL_BASIS_ON_HYDROGEN if atom.element == "H" else _SMALL_BASIS_ON_OTHERS
        for atom in system.atoms
    )
    seconds = (
        _CLOSED_SHELL_CHOICE_SECONDS if system.multiplicity == 1 else _OPEN_SHELL_CHOICE_SECONDS
    )
    seconds *= functions**3 * min(functions, MOST_EXACT_IN_SURVEY)
    if any(map(is_transition_metal, system.composition)):
        # If the multiplicity is only assumed, the next two are searched as well.
        seconds += _D_BLOCK_SECONDS * (3 if system.spin_is_assumed else 1)
    return Cost(seconds * max(1, len(system.anchors)))


def _fock_build_costs(size: JobSize, count: int) -> list[Cost]:
    """Estimate the costs of the integrals, the grid, and `count` Fock matrices built from them."""
    exchange = size.integrals_cost(Products.OCCUPIED_ANY, count) if size.mu else Cost()
    if math.isinf(size.mu):
        return [exchange]
    n, points = size.n, size.grid_points
    per_point = _FUNCTIONAL_SECONDS + _AO_SECONDS * n + _PRODUCT_SECONDS * n**2
    keeps_ao_values = size.integral_choice == DRAFT or size.draft is None
    ao_values_mb = _AO_COMPONENTS * DOUBLE_MB * points * n if keeps_ao_values else 0.0
    grid = Cost(count * size.spins * points * per_point, stored_mb=ao_values_mb)
    return [exchange, grid, size.integrals_cost(Products.DENSITY, count)]


def _cost(job: JobToCost) -> list[Cost]:
    """Estimate the costs of the cycles, the choice of state and the Fock matrices of an SCF."""
    size = size_of(job)
    n, spins = size.n, size.spins
    seconds = _CYCLES * _DIAGONALISATION_SECONDS * spins * n**3
    matrices_mb = _MATRICES * DOUBLE_MB * spins * n**2
    costs = [Cost(seconds, fixed_mb=matrices_mb), _state_choice_cost(size)]
    if not size.draft:
        return costs + _fock_build_costs(size, _CYCLES)
    # The draft uses the same working memory as the full integrals, so its fixed part is left out.
    costs += [Cost(c.seconds, c.stored_mb) for c in _fock_build_costs(size.draft, _CYCLES)]
    full_builds = _FAST_FULL_BUILDS if size.integral_choice == FAST else _FULL_BUILDS
    return costs + _fock_build_costs(size, full_builds)


SCF = Method(
    "scf",
    version=1,
    rule="scf",
    cost=_cost,
    quantities=(
        *(q.E_SCF, q.S2_SCF, q.STATE, q.DROPPED_ORBITALS, q.SCF_INTEGRALS, q.OCCUPATION),
        *(q.STATE_OVERLAP, q.NEXT_STATE, q.STATE_GAP, q.INSTABILITY, q.WARNING, CONFIGURATION),
    ),
    role=Role.REFERENCE,
    options=ScfOptions,
    runner="cbsflow.jobs.runners.single_reference:scf",
    arrays=(store.ORBITALS,),
    prepare=_prepare,
    conflicts=_conflicts,
    warnings=_warnings,
    alias="hf",
)
