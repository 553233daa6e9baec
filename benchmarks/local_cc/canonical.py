"""Compute canonical CCSD(T) energies, into data/canonical.csv. It goes on where it stopped."""

import argparse
import time
from pathlib import Path

import pandas as pd
from differences import DATA, SAMPLES, molecules

import cbsflow

TABLE = DATA / "canonical.csv"
ENERGIES = ("e_mp2", "e_corr", "e_triples")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with each set's geometries and reactions")
    parser.add_argument("sample", nargs="*", default=[name for name in SAMPLES if name != "s22"])
    arguments = parser.parse_args()
    if not TABLE.exists():
        TABLE.write_text(",".join(["sample", "species", *ENERGIES, "seconds"]) + "\n")
    done = set(pd.read_csv(TABLE, index_col=["sample", "species"]).index)
    for sample in arguments.sample:
        for name, mol in molecules(SAMPLES[sample], arguments.folder).items():
            if (sample, name) not in done:
                started = time.process_time()
                values = cbsflow.energy(mol, "ccsd(t)", multiplicity=mol.spin + 1).values
                cells = [f"{values.get(energy, 0.0):.8f}" for energy in ENERGIES]
                seconds = f"{time.process_time() - started:.1f}"
                with TABLE.open("a") as table:
                    print(sample, name, *cells, seconds, sep=",", file=table)


if __name__ == "__main__":
    main()
