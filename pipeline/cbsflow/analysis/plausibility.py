"""Slips in energies that come from another program. Each check raises InputError with the cause."""

import re

import numpy as np

from cbsflow.chemistry.elements import NUMBERS, parse_formula
from cbsflow.chemistry.series import Ladder
from cbsflow.chemistry.units import PER_HARTREE
from cbsflow.errors import InputError
from cbsflow.io.records import SystemRecord

_FUNCTIONAL = re.compile(
    r"b3|lyp|pbe|tpss|scan|b97|b88|bp86|p86|pw91|pw6|pwpb|vwn|^r?u?ks$|dft|^s?lda|^lsda|^mn?\d\d|^hse"
    r"|^bmk|^cam|^lc|^dsd|^xyg|^revm|^n12|^sogga|^bhandh|^apf|^hcth"
)
# Correlation is at most 0.4 of the SCF energy, in H2 pulled apart.
_LARGEST_SHARE = 0.6
# In hartree, these take a hundred carbon atoms; in kcal/mol, H2 has them.
_LARGEST_CORRELATION, _LARGEST_STEP, _LARGEST_DIFFERENCE = 15.0, 4.0, 15.0
# An atom's energy is −0.5 Z^2.41 within 15 %; another unit is a factor of 27 or more.
_ATOM_POWER, _UNIT_TOLERANCE = 2.41, 0.25
_MOST_ATOMS = 99  # of one element; a name such as P104 is a label


def require_wave_function(method: str, mu: float) -> None:
    if _FUNCTIONAL.search(method) and not re.match(r"(lr|rsh)", method) and np.isinf(mu):
        raise InputError(
            f"{method} is a density functional, whose energy does not converge as a wave "
            "function's does; for Kohn-Sham energies, give the method hf and mu 0"
        )


def require_plausible(name: str, ladder: Ladder, is_difference: bool, unit_stated: bool) -> None:
    """`name` begins each message."""
    parts = {"energy": ladder.total}
    if ladder.scf is not None:
        parts |= {"SCF energy": ladder.scf, "correlation energy": ladder.rest}
    for part, energies in parts.items():
        if energies.any() and not energies.all() and abs(energies).max() > 1e-6:
            cardinal = ladder.cardinals[int(abs(energies).argmin())]
            raise InputError(
                f"{name}: the {part} at X = {cardinal} is 0, as some programs print for a missing "
                "one; leave it blank"
            )
    if not ladder.total.any():
        return
    if not is_difference and ladder.scf is not None:
        if np.any(abs(ladder.rest) > _LARGEST_SHARE * abs(ladder.scf)):
            raise InputError(
                f"{name}: the correlation energy is as large as the SCF's; is it a total energy?"
            )
        if np.any(ladder.rest > 0):
            raise InputError(f"{name}: the correlation energy is positive")
    if not unit_stated and (unit := _other_unit(name, ladder, is_difference)):
        raise InputError(f"{name}: these energies look like {unit}, not hartree; state their unit")


def _other_unit(name: str, ladder: Ladder, is_difference: bool) -> str:
    if is_difference:
        return "kcal/mol or kJ/mol" if abs(ladder.total).max() > _LARGEST_DIFFERENCE else ""
    if expected := _rough_energy(name.rpartition(": ")[2]):
        for unit, factor in PER_HARTREE.items():
            if abs(ladder.total[-1] / (factor * expected) - 1) < _UNIT_TOLERANCE:
                return unit.replace("_per_", "/")
    correlation = 0.0 if ladder.scf is None else abs(ladder.rest).max()
    step = abs(np.diff(ladder.total)).max(initial=0)
    large = correlation > _LARGEST_CORRELATION or step > _LARGEST_STEP
    return "kcal/mol or kJ/mol" if large else ""


def _rough_energy(formula: str) -> float:
    """Of a name that reads as a small molecule's formula, or else 0."""
    atoms = parse_formula(formula)
    if max(atoms.values(), default=0) > _MOST_ATOMS:
        return 0.0
    return -sum(count * NUMBERS[element] ** _ATOM_POWER for element, count in atoms.items()) / 2


def system_named(name: str, ladder: Ladder) -> SystemRecord | None:
    """From a name such as H2O, OH- or N2_2Sg+, if the total energy bears its formula out."""
    found = re.fullmatch(r"([A-Za-z0-9]+)(?:[_ (].*?)?(\++|-+)?", name)
    expected = _rough_energy(found[1]) if found else 0.0
    if not (found and expected and ladder.total.size):
        return None
    if abs(ladder.total[-1] / expected - 1) > _UNIT_TOLERANCE:
        return None
    signs, counts = found[2] or "", parse_formula(found[1])
    formula = "".join(f"{element}{count}" for element, count in sorted(counts.items()))
    charge = signs.count("+") - signs.count("-")
    electrons = sum(NUMBERS[element] * count for element, count in counts.items()) - charge
    return SystemRecord(formula, charge, 1 + electrons % 2)
