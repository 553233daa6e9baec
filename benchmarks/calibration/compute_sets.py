"""Compute the energies of the sets of differences, into data/sets. It goes on where it stopped.

The jobs run as studies, a few systems at a time, in the working folder. So an interrupted run loses
only the job in progress.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from compute import DATA
from difference_sets import CALCULATIONS, SETS, DifferenceSet, Point, differences, systems

import cbsflow
from cbsflow.catalogue.quantities import LNO_ERROR_PARTS
from cbsflow.chemistry.system import System
from cbsflow.targets import basis_sets
from cbsflow.targets.terms.relativity import relativity_bases

PLACE = ["system", "calculation", "cardinal"]
ENERGIES = ["e_scf", "e_corr", "e_mp2", "e_triples", "e_ppl", "e_cabs", "e_f12"]
ENERGIES += [part.name for part in LNO_ERROR_PARTS]
STUDY_SIZE = 60_000  # a study is closed once the squares of its systems' electrons add up to this


def lacking(chosen: DifferenceSet, folder: Path, table: Path) -> dict[str, set[Point]]:
    """Return the points that are needed of each system, and are not yet in the table."""
    known = pd.read_csv(table, dtype={"system": str}, keep_default_na=False)
    done = set(known.set_index(PLACE).index)
    points = defaultdict(set)
    for difference in differences(chosen, folder):
        for name in difference.terms:
            points[name] |= {point for point in difference.points if (name, *point) not in done}
    return {name: needed for name, needed in points.items() if needed}


def in_groups(species: dict[str, System], points: dict[str, set[Point]]) -> Iterator[list[str]]:
    """Yield the systems of one study after another, the smallest first."""
    group, size = [], 0
    for name in sorted(points, key=lambda name: species[name].electrons):
        group.append(name)
        size += len(points[name]) * species[name].electrons ** 2
        if size >= STUDY_SIZE:
            yield group
            group, size = [], 0
    if group:
        yield group


def keys_of(name: str, chosen: DifferenceSet, elements: set[str]) -> dict[str, object]:
    """Return the keys of one of the CALCULATIONS, with the basis sets that a target would use."""
    keys: dict[str, object] = {
        "basis": basis_sets.dunning_bases(elements, chosen.diffuse)
        | basis_sets.outer_core_bases(elements, is_anion=False),
        "frozen_core": basis_sets.valence_frozen_core(elements),
    }
    if name.endswith("x2c"):
        relativistic, plain = relativity_bases(elements, diffuse=False)
        keys = {"basis": relativistic if name == "x2c" else plain, "frozen_core": "true"}
    return keys | dict(chosen.keys) | CALCULATIONS[name]


def study_of(
    chosen: DifferenceSet, species: dict[str, System], points: dict[str, set[Point]]
) -> dict[str, object]:
    """Return a study with a calculation for each point, under a name such as "local:3"."""
    elements = {atom.element for system in species.values() for atom in system.atoms}
    calculations = {}
    for system, needed in points.items():
        for name, cardinal in sorted(needed):
            entry = keys_of(name, chosen, elements) | {"cardinals": [cardinal], "systems": []}
            calculations.setdefault(f"{name}:{cardinal}", entry)["systems"].append(system)
    entries = {
        name: {
            "atoms": "; ".join(" ".join(map(str, atom)) for atom in system.atoms),
            "unit": "bohr",
            "charge": system.charge,
            "multiplicity": system.multiplicity,
        }
        for name, system in species.items()
    }
    return {"systems": entries, "calculations": calculations}


def compute(chosen: DifferenceSet, folder: Path, data: Path, cores: int) -> None:
    table, species = data / chosen.table, systems(chosen.source, folder)
    if not table.exists():
        table.write_text(",".join([*PLACE, *ENERGIES, "s2_scf"]) + "\n")
    points = lacking(chosen, folder, table)
    for names in in_groups(species, points):
        print(chosen.source, *names, flush=True)
        study = study_of(chosen, {n: species[n] for n in names}, {n: points[n] for n in names})
        rows = cbsflow.run(study, cores, name=chosen.source, quiet=True).energies
        rows = rows.assign(calculation=rows["calculation"].str.partition(":")[0])
        rows = rows.dropna(subset="e_total").reindex(columns=[*PLACE, *ENERGIES, "s2_scf"])
        rows = rows.round(7).round({"s2_scf": 3})
        rows.to_csv(table, mode="a", header=False, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with each set's geometries and reactions")
    parser.add_argument("sets", nargs="*", default=list(SETS), help=", ".join(SETS))
    parser.add_argument("--data", type=Path, default=DATA / "sets")
    parser.add_argument("--cores", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.sets:
        compute(SETS[name], arguments.folder, arguments.data, arguments.cores)


if __name__ == "__main__":
    main()
