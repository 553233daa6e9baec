"""Limits for a table of another program's energies, and for reactions among them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cbsflow.analysis.ladder import Context
from cbsflow.analysis.limits import limits_table
from cbsflow.analysis.plausibility import require_plausible
from cbsflow.chemistry.ladders import family
from cbsflow.chemistry.series import Ladder
from cbsflow.errors import InputError
from cbsflow.io.reactions import PROTON, read_reactions
from cbsflow.io.table import Table


def basis_of(table: Table, given: str | None, path: Path) -> str:
    if given and table.basis and family(given) != family(table.basis):
        raise InputError(f"{path}: its bases are {table.basis}, but --basis is {given}")
    if not (given or table.basis):
        raise InputError(f"{path}: it does not name its bases; give --basis, such as aug-cc-pVXZ")
    return given or table.basis


def foreign_limits(
    table: Table, path: Path, context: Context, reactions: Path | None
) -> pd.DataFrame:
    ladders = table.ladders
    for system, ladder in ladders.items():
        require_plausible(f"{path}: {system}", ladder, context.is_difference, table.unit_stated)
    if any(ladder.correction for ladder in ladders.values()):
        context = replace(context, corrected=True)
    rows = [(context.method, system, ladder, context) for system, ladder in ladders.items()]
    for row in read_reactions(reactions, ladders, None) if reactions else ():
        if row.name in ladders:
            raise InputError(f"{row.where}: a system is also called {row.name!r}")
        terms = [
            (c, ladders[s]) for s, c in row.reaction.terms.items() if s in ladders or s != PROTON
        ]
        rows.append(
            (context.method, row.name, combined(terms), replace(context, is_difference=True))
        )
    return limits_table(rows)


def combined(terms: list[tuple[float, Ladder]]) -> Ladder:
    """A linear combination, at the cardinals that all have."""
    shared = [set(ladder.cardinals) for _, ladder in terms]
    cardinals = tuple(sorted(set.intersection(*shared))) if shared else ()
    total, scf = np.zeros((2, len(cardinals)))
    for coefficient, ladder in terms:
        kept = np.isin(ladder.cardinals, cardinals)
        total += coefficient * ladder.total[kept]
        scf += coefficient * (np.nan if ladder.scf is None else ladder.scf[kept])
    correction = sum(coefficient * ladder.correction for coefficient, ladder in terms)
    return Ladder(cardinals, total, None if np.isnan(scf).any() else scf, correction)
