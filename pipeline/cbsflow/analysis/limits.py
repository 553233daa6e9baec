"""Every scheme that suits a ladder, and the one that is recommended, with its error bar."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cbsflow.analysis import schemes as s
from cbsflow.analysis.calibration import Calibration, calibration_for, last_steps, step_size
from cbsflow.analysis.doubts import joined
from cbsflow.analysis.ladder import Context
from cbsflow.analysis.schemes import Cardinals, Energies, Scheme
from cbsflow.chemistry.series import Ladder
from cbsflow.chemistry.units import PER_HARTREE

CORE_PAIR_ENERGY = 0.09  # hartree; about the most that valence sets miss of one core orbital


@dataclass(frozen=True)
class Limit:
    """A basis-set limit in hartree. `uncertainty` is a 95 % half-width, on the recommended one."""

    scheme: str
    cardinals: tuple[int, ...]
    value: float = math.nan
    uncertainty: float = math.nan
    recommended: bool = False
    calibrated: bool = False
    e_scf: float = math.nan
    e_corr: float = math.nan
    note: str = ""
    warning: str = ""  # those of the energies that it rests on
    # Changes of the value that are each about as large as it may be wrong. Unlike the bar they have
    # signs, so that they can be followed along a curve.
    steps: tuple[float, ...] = ()


def recommended_limit(ladder: Ladder, context: Context) -> Limit:
    limit = next(_limits(ladder, context))
    return replace(limit, warning=warning_at(ladder, limit.cardinals))


def limits(ladder: Ladder, context: Context) -> list[Limit]:
    """The recommended limit, then all others. A scheme that fails has no value, but a note."""
    return [
        replace(limit, warning=warning_at(ladder, limit.cardinals))
        for limit in _limits(ladder, context)
    ]


def warning_at(ladder: Ladder, cardinals: Cardinals) -> str:
    cells = zip(ladder.cardinals, ladder.warnings, strict=False)
    return joined(cell for cardinal, cell in cells if cardinal in cardinals)


def _limits(ladder: Ladder, context: Context) -> Iterator[Limit]:
    x = ladder.cardinals
    if len(x) < 2:
        note = f"a limit needs at least 2 cardinal numbers, and there is {len(x) or 'none'}"
        yield Limit("none", x, recommended=True, note=note)
        return
    if context.method == "hf" or context.mu == 0:
        ladder = replace(ladder, scf=ladder.total)
    yield (best := _recommended(ladder, context))
    others = [
        _apply(scheme, ladder, slice(first, first + points))
        for points in (2, 3)
        for first in range(len(x) - points + 1)
        for scheme in _schemes(ladder, context, x[first : first + points])
        if scheme.points == points
    ]
    yield from (o for o in others if (o.scheme, o.cardinals) != (best.scheme, best.cardinals))


def _schemes(ladder: Ladder, context: Context, x: Cardinals) -> Iterator[Scheme]:
    """Those that apply to these cardinals. The first of two points is the uncalibrated choice."""
    yield Scheme("exponential", 3, s.exponential)
    split, coulomb = ladder.scf is not None, math.isinf(context.mu)
    uncorrelated = context.method == "hf" or context.mu == 0
    fitted = coulomb and not context.cabs and s.has_neese_valeev(x, context.family)
    fitted_scf = partial(s.neese_valeev_scf, family=context.family)
    scf_name, scf = ("largest", s.largest) if context.cabs else ("halkier", s.halkier)
    if uncorrelated:
        yield Scheme(scf_name, 2, scf)
        if not context.cabs:
            yield Scheme("karton-martin", 2, s.karton_martin)
        if fitted:
            yield Scheme("neese-valeev", 2, fitted_scf)
    elif context.corrected:
        yield Scheme(f"{scf_name}+largest", 2, scf, s.largest) if split else _UNEXTRAPOLATED
    elif not coulomb:
        yield Scheme("halkier+franck", 2, s.halkier, s.franck) if split else _HALKIER
    elif not split:
        yield Scheme("helgaker", 2, s.helgaker)
        yield Scheme("martin", 2, s.martin)
    else:
        rest = partial(s.neese_valeev_correlation, family=context.family)
        if fitted:
            yield Scheme("neese-valeev", 2, fitted_scf, rest)
        yield Scheme(f"{scf_name}+helgaker", 2, scf, s.helgaker)
        yield Scheme(f"{scf_name}+lesiuk-jeziorski", 2, scf, s.lesiuk_jeziorski)
        if not context.cabs:
            yield Scheme("largest+helgaker", 2, s.largest, s.helgaker)
            yield Scheme("karton-martin+martin", 2, s.karton_martin, s.martin)
    if split and not uncorrelated:
        yield Scheme("exponential+exponential", 3, s.exponential, s.exponential)
    yield Scheme("peterson", 3, s.peterson)


_UNEXTRAPOLATED = Scheme("largest", 2, s.largest)
_HALKIER = Scheme("halkier", 2, s.halkier)


def _apply(scheme: Scheme, ladder: Ladder, window: slice) -> Limit:
    x = ladder.cardinals[window]
    try:
        if scheme.second is None or ladder.scf is None:
            return Limit(scheme.name, x, scheme.first(x, ladder.total[window].tolist()))
        scf = scheme.first(x, ladder.scf[window].tolist())
        rest = scheme.second(x, ladder.rest[window].tolist())
    except ValueError as reason:
        return Limit(scheme.name, x, note=str(reason))
    return Limit(scheme.name, x, scf + rest, e_scf=scf, e_corr=rest)


def _calibrated_scheme(calibration: Calibration, split: bool) -> Scheme:
    def two_point(factor: float, x: Cardinals, e: Energies) -> float:
        return e[1] + factor * (e[1] - e[0])

    scf, rest = partial(two_point, calibration.scf), partial(two_point, calibration.rest)
    return Scheme("calibrated", 2, scf, rest) if split else Scheme("calibrated", 2, rest)


def _recommended(ladder: Ladder, context: Context) -> Limit:
    x = ladder.cardinals[-2:]
    calibration = calibration_for(ladder, context)
    if calibration:
        scheme = _calibrated_scheme(calibration, ladder.scf is not None)
        bar, note = calibration.half_width(ladder, context.is_difference), ""
    else:
        scheme = next(found for found in _schemes(ladder, context, x) if found.points == 2)
        bar, note = _cautious_bar(ladder, context)
    # Every two-point scheme is linear, so its weights carry the noise of the energies to the limit.
    weights = np.array([(scheme.second or scheme.first)(x, unit) for unit in ([1, 0], [0, 1])])
    noise = np.linalg.norm(weights * np.broadcast_to(ladder.noise, len(ladder.total))[-2:])
    return replace(
        _apply(scheme, ladder, slice(-2, None)),
        uncertainty=math.hypot(bar, noise),
        recommended=True,
        calibrated=calibration is not None,
        note=note,
        steps=last_steps(ladder),
    )


def _cautious_bar(ladder: Ladder, context: Context) -> tuple[float, str]:
    """Several times any calibrated bar, and wider for what the last step cannot show."""
    x, long_range = ladder.cardinals[-1], math.isfinite(context.mu)
    share = 1.0 if context.is_difference or long_range or context.family == "other" else 0.5
    if context.mu > 1 and long_range:  # the ladder may be as slow as a Coulomb one
        share = max(share, x / 4)
    bar = share * step_size(ladder, context.is_difference) + abs(ladder.correction) / 2
    note = "uncalibrated"
    valence_basis = context.family != "core-valence" and context.method != "hf"
    if ladder.correlated_core and valence_basis and context.mu > 1 and not context.corrected:
        bar += CORE_PAIR_ENERGY * abs(ladder.correlated_core) * math.sqrt(3 / x)
        note += "; the core is correlated in a basis that was not made for it"
    return bar, note


def limits_table(found: Iterable[tuple[str, str, Ladder, Context]]) -> pd.DataFrame:
    rows = [
        {"calculation": calculation, "quantity": quantity, "mu": context.mu}
        | vars(limit)
        | {"cardinals": " ".join(map(str, limit.cardinals))}
        | {"kind": "difference" if context.is_difference else "system"}
        for calculation, quantity, ladder, context in found
        for limit in limits(ladder, context)
    ]
    table = pd.DataFrame(rows).drop(columns="steps")
    for unit, factor in PER_HARTREE.items():
        table[unit] = table["value"] * factor
        table[f"uncertainty_{unit}"] = table["uncertainty"] * factor
    table["warning"] = table.pop("warning")
    return table
