"""Compare the local energy differences in data/ with the canonical ones, and test their error bars.

Energies are in kcal/mol. An error is the local value minus the canonical one.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from differences import DATA, SAMPLES, Difference, differences

from cbsflow.chemistry.local_error import measures, model_for
from cbsflow.chemistry.units import KCAL

PARTS = ["mp2", "ccsd", "triples"]
METHODS = {"ccsd": ["ccsd"], "ccsd(t)": ["ccsd", "triples"]}  # with their parts beyond MP2
MEASURES = ["step", "step_of_triples", "missing_mp2", "scatter"]
H_ATOMS = ("s57_h", "s65_H")  # which have no fragments


def canonical_parts(folder: Path) -> Iterator[tuple[str, Difference, dict[str, float]]]:
    """Yield each sample's differences, with the canonical PARTS of their correlation energy."""
    energies = pd.read_csv(DATA / "canonical.csv", index_col=["sample", "species"])
    energies["mp2"] = KCAL * energies["e_mp2"]
    energies["triples"] = KCAL * energies["e_triples"]
    energies["ccsd"] = KCAL * (energies["e_corr"] - energies["e_mp2"]) - energies["triples"]
    published = pd.read_csv(folder / "s22_ladders.csv", index_col=["basis", "name"])
    for name, sample in SAMPLES.items():
        for difference in differences(sample, folder):
            if sample.kind == "dimers":
                row = published.query("counterpoise").loc[sample.basis].loc[difference.name]
                parts = np.diff(row[["hf", "mp2", "ccsd", "ccsd_t"]].to_numpy(float))
                yield name, difference, dict(zip(PARTS, parts, strict=True))
            elif all((name, species) in energies.index for species in difference.terms):
                rows = energies.loc[name].loc[list(difference.terms), PARTS]
                yield name, difference, dict(pd.Series(difference.terms) @ rows)


def errors_table(folder: Path) -> pd.DataFrame:
    """Return the error and the error bar of each difference, method and threshold."""
    fragments = pd.read_csv(DATA / "fragments.csv")
    by_species = dict(list(fragments.groupby(["sample", "lno", "species"])))
    rows = []
    for sample, difference, canonical in canonical_parts(folder):
        labels = {"sample": sample, "kind": SAMPLES[sample].kind, "name": difference.name}
        labels["is_held_out"] = difference.is_held_out
        for lno in fragments["lno"].unique():
            terms = {(sample, lno, s): c for s, c in difference.terms.items() if s not in H_ATOMS}
            if terms.keys() <= by_species.keys():
                species = [(coefficient, by_species[key]) for key, coefficient in terms.items()]
                for method, parts in METHODS.items():
                    compared = _compare(species, parts, canonical)
                    rows.append({"method": method, "lno": lno, **labels, **compared})
    return pd.DataFrame(rows)


def _compare(
    species: list[tuple[float, pd.DataFrame]], parts: list[str], canonical: dict[str, float]
) -> dict[str, float]:
    """Return the error of one difference, and its error bar with the measures that give it.

    `species` holds each coefficient with the fragments of its species.
    """
    with_triples = "triples" in parts
    # A difference of systems is treated as one system, whose fragments count with a coefficient.
    fragments = pd.concat([table for _, table in species])
    copies = np.concatenate([coefficient * table["copies"] for coefficient, table in species])
    mp2, ccsd, triples = (_shares(fragments, part) for part in PARTS)
    if not with_triples:
        triples = np.zeros_like(triples)
    error = copies @ (ccsd + triples)[:, 0] - sum(canonical[part] for part in parts)
    missing_mp2 = canonical["mp2"] - copies @ mp2[:, 0]
    combined = measures(ccsd, triples, copies, missing_mp2)
    model = model_for(with_triples, math.inf)
    return {
        "error": error + (model.mp2_weight - 1) * missing_mp2,
        "bar": np.linalg.norm(model.factors * combined),
        "error_with_all_mp2": error,
        **dict(zip(MEASURES, combined, strict=True)),
    }


def _shares(fragments: pd.DataFrame, part: str) -> np.ndarray:
    """Return one of the PARTS as [fragment, threshold], in kcal/mol."""
    return KCAL * 1e-6 * fragments[[f"{part}_{k}" for k in range(3)]].to_numpy()


def summary(errors: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the count, the mean and largest error, the mean bar and the coverage of each group."""
    size = errors["error"].abs()
    groups = errors.assign(size=size, is_covered=size <= errors["bar"]).groupby(by)
    table = groups.agg(
        count=("size", "count"),
        mean_error=("size", "mean"),
        largest_error=("size", "max"),
        mean_bar=("bar", "mean"),
        coverage=("is_covered", "mean"),
    )
    return table.assign(bar_over_error=table["mean_bar"] / table["mean_error"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with each set's geometries and reactions")
    errors = errors_table(parser.parse_args().folder)
    for last in ("kind", "is_held_out"):
        print(summary(errors, ["method", "lno", last]).round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
