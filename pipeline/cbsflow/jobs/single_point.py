"""One point of a study, for a PySCF molecule: the same checks, jobs and values, but in memory."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from pyscf import gto

from cbsflow.catalogue.job import Point
from cbsflow.catalogue.point_values import point_values
from cbsflow.catalogue.quantities import WARNING
from cbsflow.chemistry.basis_suitability import require_suitable
from cbsflow.chemistry.system import stated_multiplicity
from cbsflow.errors import InputError
from cbsflow.integrals.mole import named_bases
from cbsflow.io.values import at_least
from cbsflow.jobs.in_memory import compute_in_memory
from cbsflow.jobs.pyscf_input import read_mole
from cbsflow.records.job import Value
from cbsflow.records.warning_cells import split_warnings
from cbsflow.study.calculation import Calculation, calculation_from
from cbsflow.study.plan_record import calculation_record, point_record, system_record
from cbsflow.study.points import make_points
from cbsflow.study.schema import parse_root


class NamedState(NamedTuple):
    """What the caller says of the electronic state, beyond the molecule's own spin."""

    state: str | None = None
    multiplicity: int | None = None
    root: int = 1


def compute_point(
    mol: gto.Mole,
    keys: Mapping[str, object],
    named: NamedState,
    kinds: Collection[str] | None = None,
) -> tuple[dict[str, Value], list[str]]:
    """Return the point's quantities by name, and its warnings.

    `keys` are those of a calculation in a study file, without a basis. If `kinds` is given, only
    the jobs of these kinds are computed. Raises InputError or CalculationError.
    """
    calculation = calculation_from(keys)
    try:
        mol, point = _plan_point(mol, calculation, named)
    except ValueError as error:
        raise InputError(*str(error).splitlines()) from None
    jobs = {kind: job for kind, job in point.jobs.items() if kinds is None or kind in kinds}
    system = system_record(point.molecule.system)
    values = point_values(
        point_record(point).values,
        compute_in_memory(jobs, mol),
        system,
        calculation_record(calculation),
    )
    return values, [
        f"{system.formula}: {warning}" for warning in split_warnings(values[WARNING.name])
    ]


def _plan_point(
    mol: gto.Mole, calculation: Calculation, named: NamedState
) -> tuple[gto.Mole, Point]:
    """Return a checked copy of the molecule, and the point with its jobs. Raises ValueError."""
    multiplicity = None if named.multiplicity is None else at_least(1)(str(named.multiplicity))
    mol, molecule = read_mole(mol, stated_multiplicity(multiplicity, named.state), named.state)
    root = parse_root(str(named.root))
    molecule = replace(molecule, system=replace(molecule.system, root=root))
    for element, basis in named_bases(mol):
        require_suitable(basis, element, str(calculation.keys["relativity"]))
    (point,) = make_points(calculation, molecule, roots=root)
    return mol, point
