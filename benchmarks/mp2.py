"""Glycine in cc-pVTZ: MP2 and RSH+lrMP2 beside the peers' fitted codes, as whole processes."""

import argparse
import os
import shutil
import sys

from coupled_cluster import Case, psi4, show
from measure import measure
from molecules import GEOMETRIES

CASE = Case(GEOMETRIES["glycine"], "cc-pVTZ")
MOLECULE = f"""
from pyscf import gto
mol = gto.M(atom={CASE.atoms!r}, basis={CASE.basis!r}, verbose=0)
"""
OURS = """
import cbsflow
print(cbsflow.energy(mol, "mp2", float("{mu}"), integrals="{integrals}").e_total)
"""
PYSCF = {
    "inf": """
from pyscf import df, scf
from pyscf.mp import dfmp2
solver = dfmp2.DFMP2(scf.RHF(mol).density_fit().run(), frozen=5)
solver.with_df = df.DF(mol, "cc-pVTZ-RI")
solver.kernel(with_t2=False)
print(solver.e_tot)
""",
    "0.5": """
from pyscf import dft
print(dft.RKS(mol, xc="LR_HF(0.5)+GGA_X_PBE_ERF_GWS,GGA_C_PBE_ERF_GWS").density_fit().kernel())
""",
}


def best_of(repeats: int, code: str):
    runs = [measure([sys.executable, "-c", MOLECULE + code]) for _ in range(repeats)]
    return min(runs, key=lambda run: run.cpu)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1)
    repeats = parser.parse_args().repeats
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")  # PySCF's own is slower without it
    for name, mu in (("MP2", "inf"), ("RSH", "0.5")):
        fast = best_of(repeats, OURS.format(mu=mu, integrals="fast"))
        show(name, "cbsflow, fast", fast)
        show(name, "cbsflow, fitted", best_of(1, OURS.format(mu=mu, integrals="fitted")))
        peers = {"PySCF" + ", SCF alone" * (name == "RSH"): best_of(repeats, PYSCF[mu])}
        if name == "MP2" and shutil.which("psi4"):
            peers["Psi4"] = psi4(CASE, "set scf_type df", "mp2")
        for program, run in peers.items():
            show(name, program, run, f"{run.cpu / fast.cpu:.2f} times our CPU time with fast")


if __name__ == "__main__":
    main()
