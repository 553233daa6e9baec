"""Compute the fragments' shares of CCSD(T), into data/fragments.csv. It goes on where it stopped.

Each row is one fragment. It has the share of MP2, and what CCSD and (T) add to it, in microhartree,
at the threshold `lno` and at the two looser ones. The SCF uses `fast` integrals.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from differences import DATA, MEMORY_MB, SAMPLES, molecules
from pyscf import gto

from cbsflow.catalogue.methods.scf import ScfOptions
from cbsflow.chemistry.fitting import FAST, FITTED
from cbsflow.chemistry.local_settings import thresholds
from cbsflow.correlation.local.driver import fragments_of, solve_fragments
from cbsflow.integrals.cache import IntegralCache
from cbsflow.integrals.scratch import Scratch
from cbsflow.scf.core import with_core_first
from cbsflow.scf.reference import Reference
from cbsflow.state.scf_in_state import solve_in_state
from cbsflow.state.selection import StateChooser
from cbsflow.state.small_basis import usual_frozen_orbitals

TABLE = DATA / "fragments.csv"
SHARES = [f"{part}_{k}" for k in range(3) for part in ("mp2", "ccsd", "triples")]


def reference_of(mol: gto.Mole) -> Reference:
    options = ScfOptions(integrals=FAST)
    state = StateChooser(lambda key, make: make(), MEMORY_MB).state_for(mol, options)
    reference, _ = solve_in_state(mol, state, options, Scratch(MEMORY_MB))
    return with_core_first(reference, usual_frozen_orbitals(mol), None)


def rows_of(reference: Reference, lno: float) -> list[list[object]]:
    """Return each fragment's copies, shares and CPU seconds. The first's include finding them."""
    frozen, scratch = usual_frozen_orbitals(reference.mol), Scratch(MEMORY_MB)
    started, rows, cache = time.process_time(), [], IntegralCache()
    fragments = fragments_of(reference, frozen, lno, FITTED, scratch, 1, cache)
    solved = solve_fragments(
        reference, frozen, fragments, thresholds(lno), True, FITTED, scratch, 1, cache
    )
    for fragment, shares in zip(fragments, solved, strict=True):
        cells = [f"{1e6 * e:.1f}" for s in shares for e in (s.mp2, s.ccsd - s.mp2, s.triples)]
        rows.append([fragment.copies, *cells, f"{time.process_time() - started:.2f}"])
        started = time.process_time()
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with each set's geometries and reactions")
    parser.add_argument("sample", nargs="*", default=list(SAMPLES))
    parser.add_argument("--lno", type=float, nargs="+", default=[1e-4, 1e-5])
    arguments = parser.parse_args()
    if not TABLE.exists():
        columns = ["sample", "species", "lno", "copies", *SHARES, "seconds"]
        TABLE.write_text(",".join(columns) + "\n")
    done = set(pd.read_csv(TABLE, index_col=["sample", "species", "lno"]).index)
    for sample in arguments.sample:
        for name, mol in molecules(SAMPLES[sample], arguments.folder).items():
            to_do = [lno for lno in arguments.lno if (sample, name, lno) not in done]
            if to_do and mol.nelectron > 1:
                reference = reference_of(mol)
                for lno in to_do:
                    rows = [[sample, name, lno, *row] for row in rows_of(reference, lno)]
                    pd.DataFrame(rows).to_csv(TABLE, mode="a", header=False, index=False)


if __name__ == "__main__":
    main()
