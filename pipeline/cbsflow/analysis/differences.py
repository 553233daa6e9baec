"""The table differences.csv: the linear combinations of a study's systems, in each basis."""

from functools import cache

import numpy as np
import pandas as pd

from cbsflow.analysis.dataset import DIMS, StudyEnergies, independent_errors, quantities_of
from cbsflow.catalogue.quantities import E_TOTAL, LNO_SIGNED_ERRORS, STATUS, WARNING
from cbsflow.chemistry.units import PER_HARTREE
from cbsflow.extrapolation.context import QuantityKind, kind_of
from cbsflow.extrapolation.option_effects import added_error
from cbsflow.records.study import PlanRecord
from cbsflow.records.warning_cells import join_warnings, with_system_name

_LABELS = ["calculation", "difference", "cardinal", "mu"]
_VARIANCE = "variance"  # the sum of the squares of the systems' independent errors


def differences_table(energies: StudyEnergies) -> pd.DataFrame:
    """Return each difference in hartree and in other units, and then its error bar and parts."""
    parts = [quantity.name for quantity in quantities_of(energies.table) if quantity.in_differences]
    sums = _linear_combinations(energies, parts)
    value = sums[E_TOTAL.name]
    return sums[_LABELS].assign(
        value=value,
        **{unit: value * factor for unit, factor in PER_HARTREE.items()},
        uncertainty=_uncertainties(sums, energies.plan).where(value.notna()),
        **{name: sums[name] for name in parts if name != E_TOTAL.name},
        warning=sums[WARNING.name],
    )


def _uncertainties(sums: pd.DataFrame, plan: PlanRecord) -> pd.Series:
    """Return what each difference may be off by within its basis, as a 95 % half-width."""

    @cache
    def of_options(calculation: str, mu: float, is_counterpoise: bool) -> float:
        return added_error([plan.calculations[calculation]], mu, is_counterpoise)

    is_counterpoise = {
        name: kind_of([plan.systems[system] for system in terms]) is QuantityKind.COUNTERPOISE
        for name, terms in plan.differences.items()
        if terms
    }
    places = zip(sums["calculation"], sums["mu"], sums["difference"], strict=True)
    options = np.array([of_options(name, mu, is_counterpoise[key]) for name, mu, key in places])
    signed = sums.reindex(columns=[part.name for part in LNO_SIGNED_ERRORS]).to_numpy(float)
    truncation = np.linalg.norm(np.nan_to_num(signed), axis=1)
    return (sums[_VARIANCE].astype(float) + options**2 + truncation**2) ** 0.5


def _linear_combinations(energies: StudyEnergies, parts: list[str]) -> pd.DataFrame:
    """Sum these columns over the systems of each difference, and collect their warnings.

    There is a row for each calculation, basis and μ that includes all of a difference's systems. A
    part is NaN if any of the systems lacks it.
    """
    plan, points = energies.plan, energies.table.copy()
    points[parts] = _with_vanishing_parts(points, parts)
    points[_VARIANCE] = independent_errors(points) ** 2
    terms = pd.DataFrame(
        [
            (order, name, system, coefficient, len(coefficients))
            for order, (name, coefficients) in enumerate(plan.differences.items())
            for system, coefficient in coefficients.items()
        ],
        columns=["order", "difference", "system", "coefficient", "system_count"],
    )
    columns = [*_LABELS, *parts, _VARIANCE, WARNING.name]
    rows = points[[*DIMS, *parts, _VARIANCE, WARNING.name]].merge(terms, on="system")
    if rows.empty:
        return pd.DataFrame(columns=columns)
    rows[WARNING.name] = list(map(with_system_name, rows["system"], rows[WARNING.name]))
    rows[parts] = rows[parts].mul(rows["coefficient"], axis=0)
    rows[_VARIANCE] *= rows["coefficient"] ** 2
    groups = rows.groupby(["order", *_LABELS], sort=False)
    is_known_for_all = groups[parts].count().eq(groups.size(), axis=0)
    sums = groups[parts].sum().where(is_known_for_all)
    sums[_VARIANCE] = groups[_VARIANCE].sum()
    sums[WARNING.name] = groups[WARNING.name].agg(join_warnings)
    has_every_system = groups.size() == groups["system_count"].first()
    sums = sums[has_every_system].reset_index()
    sums[WARNING.name] = [
        join_warnings([plan.difference_warnings.get(name), of_systems])
        for name, of_systems in zip(sums["difference"], sums[WARNING.name], strict=True)
    ]
    return sums.sort_values(["order", "cardinal", "mu"], kind="stable")[columns]


def _with_vanishing_parts(points: pd.DataFrame, parts: list[str]) -> pd.DataFrame:
    """Return the columns of these parts, with 0 where a finished point had nothing to correlate.

    The finished points of a calculation all store the same parts, except where no solver had to
    run: for a bare nucleus, at μ = 0, or with every electron frozen. So a part that only some of
    them lack is 0 there. A part that the calculation does not give at all, like the triples of MP2,
    stays NaN.
    """
    is_given = points[parts].notna().groupby(points["calculation"]).transform("any")
    is_done = points[STATUS.name] == "done"
    return points[parts].mask(points[parts].isna() & is_given.mul(is_done, axis=0), 0.0)
