"""Fit the two-point factors and error bars, and cross-validate them by species.

The Coulomb ladders are a table of frozen-core HF, MP2, CCSD and (T) energies in aug-cc-pV(X+d)Z
(see docs/limits.md). The long-range ones come from running config/calibration.yaml.
"""

import argparse
import json
import math
import re
from collections.abc import Iterator
from dataclasses import asdict, replace
from importlib import resources
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from cbsflow.analysis import schemes
from cbsflow.analysis.calibration import Calibration, key, last_steps
from cbsflow.analysis.comparison import or_nan
from cbsflow.analysis.dataset import energies_table, open_dataset
from cbsflow.analysis.ladder import Context
from cbsflow.analysis.limits import limits
from cbsflow.chemistry.series import Ladder

CARDINALS = (2, 3, 4, 5)


class Sample(NamedTuple):
    """A total energy, or a difference between species."""

    species: frozenset[str]
    energies: np.ndarray  # [SCF or correlation, X = 2 to 5 and the limit]

    @property
    def is_difference(self) -> bool:
        return len(self.species) > 1

    def ladder(self, cardinal: int, split: bool) -> Ladder:
        scf, corr = self.energies[:, : cardinal - 1]
        return Ladder(CARDINALS[: cardinal - 1], scf + corr, scf if split else None)

    @property
    def limit(self) -> float:
        return self.energies[:, -1].sum()


def with_differences(
    energies: dict[str, np.ndarray], kinds: dict[str, tuple[str, int]]
) -> list[Sample]:
    """The totals, every atomization energy, and every ionisation, attachment or excitation."""
    samples = [Sample(frozenset([name]), e) for name, e in energies.items()]
    for name, (formula, charge) in kinds.items():
        atoms = [
            a for a, n in re.findall(r"([A-Z][a-z]?)(\d*)", formula) for _ in range(int(n or 1))
        ]
        if len(atoms) > 1 and not charge and set(atoms) <= energies.keys():
            samples.append(
                Sample(
                    frozenset([name]) | {"atoms"}, sum(energies[a] for a in atoms) - energies[name]
                )
            )
    for one, other in combinations(kinds, 2):
        change = energies[one] - energies[other]
        if kinds[one][0] == kinds[other][0]:
            samples.append(Sample(frozenset([one, other]), change))
    return samples


def coulomb_samples(path: Path, method: str) -> list[Sample]:
    table = pd.read_csv(path).query("cardinal != 6").sort_values("cardinal")
    ccsd = table["e_corr_ccsd"]
    table["corr"] = {
        "hf": 0.0,
        "mp2": table["e_corr_mp2"],
        "ccsd": ccsd,
        "ccsd(t)": ccsd + table["e_triples"],
    }[method]
    # Some species are listed twice, under the names of their ions' states.
    last = table[table["cardinal"] == 5].assign(rounded=lambda rows: rows["e_corr_ccsd"].round(2))
    distinct = last.sort_values("system").drop_duplicates(["formula", "charge", "rounded"])[
        "system"
    ]
    groups = dict(iter(table[table["system"].isin(distinct)].groupby("system")))
    energies = {name: rows[["e_scf", "corr"]].to_numpy().T for name, rows in groups.items()}
    return with_differences(
        energies, {n: (r["formula"].iloc[0], r["charge"].iloc[0]) for n, r in groups.items()}
    )


def long_range_samples(path: Path, family: str) -> list[Sample]:
    """The limit is X = 6 plus a tail: Halkier's for the SCF, and exp(−1.1 X) for correlation."""
    dataset = open_dataset(path)
    kinds = {s.item(): (s["formula"].item(), s["charge"].item()) for s in dataset["system"]}
    samples = []
    for _, table in energies_table(dataset).query("calculation == @family").groupby("mu"):
        energies = {}
        for name, rows in table.groupby("system"):
            parts = rows[["e_scf", "e_corr"]].to_numpy().T.copy()
            for part, scheme in zip(parts, (schemes.halkier, schemes.franck), strict=True):
                part[-1] = scheme((5, 6), part[-2:])
            energies[name] = parts
        samples += with_differences(energies, kinds)
    return samples


def error_of(sample: Sample, fitted: Calibration, cardinal: int, split: bool) -> float:
    ladder = sample.ladder(cardinal, split)
    return ladder.total[-1] + np.dot((fitted.scf, fitted.rest), last_steps(ladder)) - sample.limit


def least_absolute_error(steps: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """Factors, none negative, with steps @ factors ≈ tails."""
    unit, count = np.eye(len(tails)), steps.shape[1]
    cost = np.append(np.full(count, 1e-9), np.ones(2 * len(tails)))
    return linprog(cost, A_eq=np.hstack([1e3 * steps, unit, -unit]), b_eq=1e3 * tails).x[:count]


def fit(samples: list[Sample], cardinal: int, split: bool, long_range: bool = False) -> Calibration:
    ladders = [sample.ladder(cardinal, split) for sample in samples]
    steps = np.array([last_steps(ladder) for ladder in ladders])
    tails = np.array([s.energies[:, -1] - s.energies[:, cardinal - 2] for s in samples])
    if long_range and split:  # in a joint fit, the tiny correlation part would only absorb noise
        factors = [least_absolute_error(steps[:, [k]], tails[:, k])[0] for k in (0, 1)]
    else:
        factors = least_absolute_error(steps, tails.sum(axis=1))
    differences = np.array([sample.is_difference for sample in samples])
    fitted = Calibration(*factors, abs(steps[~differences]).sum(axis=1).mean(), 1.0, 1.0)
    errors = abs(steps @ factors - tails.sum(axis=1))
    spreads = np.array(list(map(fitted.spread, ladders, differences)))
    # The errors have about exponential tails, so 95 % lie within ln 20 times their mean. That
    # is far steadier, in a set of this size, than the quantile itself.
    bars = []
    for kind in (~differences, differences):
        bar = math.log(20) * errors[kind].mean() / spreads[kind].mean()
        # The long-range set is small, and its rows of the periodic table differ: cover them all.
        bars.append(max(1.5 * bar, *(errors / spreads)[kind]) if long_range else bar)
    total, difference = bars
    return replace(fitted, total_bar=total, difference_bar=difference)


def cross_validate(
    samples: list[Sample], cardinal: int, split: bool = True, long_range: bool = False
) -> pd.DataFrame:
    """Each sample's error and bar, from a fit that has seen none of its species."""
    rows = []
    for sample in samples:
        unseen = sample.species - {"atoms"}
        fitted = fit([s for s in samples if not s.species & unseen], cardinal, split, long_range)
        bar = fitted.half_width(sample.ladder(cardinal, split), sample.is_difference)
        error = abs(error_of(sample, fitted, cardinal, split))
        rows.append(
            {
                "difference": sample.is_difference,
                "error": error,
                "bar": bar,
                "covered": error <= bar,
            }
        )
    return pd.DataFrame(rows)


def published_errors(sample: Sample, cardinal: int, family: str) -> dict[str, float]:
    """Of every published two-point scheme for a Coulomb ladder."""
    ladder = sample.ladder(cardinal, True)
    return {
        limit.scheme: abs(limit.value - sample.limit)
        for limit in limits(ladder, Context("ccsd", family))[1:]
        if limit.cardinals == ladder.cardinals[-2:]
    }


def exponential_error(sample: Sample, cardinal: int) -> float:
    """Of Franck's Eq. 33."""
    x, total = CARDINALS[: cardinal - 1], sample.ladder(cardinal, False).total
    if len(x) < 3:
        return math.nan
    return abs(or_nan(schemes.exponential, x[-3:], total[-3:]) - sample.limit)


def sets(arguments: argparse.Namespace) -> Iterator[tuple[str, str, bool, list[Sample]]]:
    for method in ("hf", "mp2", "ccsd", "ccsd(t)"):
        yield method, "aug-cc", False, coulomb_samples(arguments.coulomb, method)
    for family in ("cc", "aug-cc"):
        yield "mp2", family, True, long_range_samples(arguments.long_range, family)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("coulomb", type=Path, help="the table of CCSD(T) ladders")
    parser.add_argument("--long-range", type=Path, default=Path("results/calibration/energies.nc"))
    parser.add_argument("--write", action="store_true", help="replace the package's calibration")
    arguments = parser.parse_args()
    table = {}
    for method, family, long_range, samples in sets(arguments):
        for cardinal in CARDINALS[1:]:
            for split in (True, False)[: 1 + (method != "hf")]:
                fitted = asdict(fit(samples, cardinal, split, long_range))
                table[key(method, family, long_range, cardinal, split)] = {
                    k: round(v, 5) for k, v in fitted.items()
                }
            found = cross_validate(samples, cardinal, True, long_range)
            rivals = pd.DataFrame(
                {"exponential": exponential_error(s, cardinal)}
                if long_range
                else published_errors(s, cardinal, family)
                for s in samples
            )
            for difference, rows in found.groupby("difference"):
                error, bar = 1e3 * rows[["error", "bar"]].mean()
                theirs = 1e3 * rivals.loc[rows.index].mean().sort_values()
                print(
                    f"{key(method, family, long_range, cardinal, True):24}{len(rows):3} "
                    f"{'differences' if difference else 'totals':12} error {error:.3f} mEh "
                    f"({theirs.index[0]}: {theirs.iloc[0]:.3f})  bar {bar:.2f}  "
                    f"covered {rows['covered'].mean():.0%}"
                )
    if arguments.write:
        lines = ",\n".join(
            f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in table.items()
        )
        Path(str(resources.files("cbsflow.analysis") / "calibration.json")).write_text(
            f"{{\n{lines}\n}}\n"
        )


if __name__ == "__main__":
    main()
