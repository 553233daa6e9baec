"""The settings of each calculation that had an effect on its energies."""

import math

from cbsflow import catalogue
from cbsflow.catalogue.methods.correction import ON_TOP
from cbsflow.catalogue.options import BROKEN_SYMMETRY
from cbsflow.catalogue.quantities import CORRELATED_CORE, FROZEN_ORBITALS
from cbsflow.records.job import Json
from cbsflow.records.study import PlanRecord


def settings_in_effect(plan: PlanRecord, name: str) -> dict[str, Json]:
    """Return the settings that affected the calculation `name`, by their keys in the study file.

    For example, `functional` is left out unless some μ is finite. An option that is switched off,
    such as `fno`, is left out too. `integrals` and `relativity` are kept at any value, since every
    SCF depends on them.
    """
    calculation = plan.calculations[name]
    keys, method = calculation.keys, catalogue.selectable_methods()[calculation.method]
    points = [point for point in plan.points if point.calculation == name]
    systems = [plan.systems[point.system] for point in points]
    kinds = {kind for point in points for kind in point.jobs}
    has_open_shell = any(system.multiplicity > 1 for system in systems)
    has_core = any(
        point.values[FROZEN_ORBITALS.name] or point.values[CORRELATED_CORE.name] for point in points
    )
    # A key of a method can only matter if that method has a job.
    keys_of_jobs = {key.name for kind in kinds for key in catalogue.every_method()[kind].keys}
    unused_keys = catalogue.every_key().keys() - keys_of_jobs
    matters = {
        "frozen_core": has_core and len(kinds) > 1,  # there is a job beyond the SCF
        "functional": any(math.isfinite(point.mu) for point in points),
        "reference": has_open_shell or keys["reference"] == BROKEN_SYMMETRY,
        "rohf_core": has_open_shell and has_core and keys["reference"] == "restricted",
        "mu_from": keys["correction"] != ON_TOP,
        "fno": bool(keys["fno"]),
        "lno": bool(keys["lno"]),
        "spherical": bool(keys.get("spherical")),
    }
    if keys["reference"] is None:
        keys = keys | {"reference": "restricted" if method.is_ci else "unrestricted"}
    elements = {element for system in systems for element in system.elements}
    basis_keys = {element if element in calculation.basis else "default" for element in elements}
    return {
        "method": calculation.method,
        "basis": {
            element: basis for element, basis in calculation.basis.items() if element in basis_keys
        },
        **{
            key: value
            for key, value in keys.items()
            if value is not None and key not in unused_keys and matters.get(key, True)
        },
    }
