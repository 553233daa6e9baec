"""Local coupled cluster, and the SCF and MP2 of large molecules, in CPU time of whole processes.

The folder `--sets` holds darc.xyz, mconf.xyz and isol24.xyz, the geometries of GSCDB. `--psi4` is
the command of Psi4 1.11, and `--forge` a folder with pyscf-forge and its compiled library.
"""

import argparse
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from coupled_cluster import PSI4, show
from estimates import compare
from measure import Measured, fastest, measure
from molecules import GEOMETRIES, alkane

from cbsflow.chemistry.units import BOHR, KCAL
from cbsflow.io.geometry_files import read_frames

MOLECULE = """
from pyscf import gto
mol = gto.M(atom={atoms!r}, basis={basis!r}, verbose=0, max_memory=3000)
"""
OURS = """
import cbsflow
print(cbsflow.energy(mol, **{keys!r}).{energy})
"""
FORGE = """
from pyscf import lno, lo, mp, scf
from pyscf.data.elements import chemcore
mf, frozen = scf.RHF(mol).density_fit().run(), chemcore(mol)
orbitals = lo.PipekMezey(mol, mf.mo_coeff[:, frozen : mol.nelec[0]]).kernel()
fragments = [[i] for i in range(orbitals.shape[1])]
solver = lno.LNOCCSD_T(mf, orbitals, fragments, lno_thresh=[10 * {lno}, {lno}], frozen=frozen)
solver.kernel()
print(solver.e_corr_ccsd_t - solver.e_corr_pt2 + mp.MP2(mf, frozen=frozen).run().e_corr)
"""
FRAMES = {"cyclohexene": ("darc", "P1"), "melatonin": ("mconf", ""), "isol24": ("isol24", "i24e")}
CHARGES = {"isol24": 1}  # which only the task `study` passes on


def atoms_of(name: str, sets: Path) -> str:
    """Return the geometry in ångström of glycine, an alkane such as C8, or one of the FRAMES."""
    if name not in FRAMES:
        return GEOMETRIES.get(name) or alkane(int(name[1:]))
    file, frame_name = FRAMES[name]
    frame = next(f for f in read_frames(sets / f"{file}.xyz") if frame_name in ("", f.name))
    rows = ([element, *(BOHR * x for x in xyz)] for element, *xyz in frame.read().atoms)
    return "; ".join(" ".join(map(str, row)) for row in rows)


def python(atoms: str, basis: str, code: str) -> Measured:
    return measure([sys.executable, "-c", MOLECULE.format(atoms=atoms, basis=basis) + code])


def ours(atoms: str, basis: str, energy: str, **keys: object) -> Measured:
    return python(atoms, basis, OURS.format(keys=keys, energy=energy))


def psi4(command: str, atoms: str, basis: str, method: str, variable: str) -> Measured:
    text = PSI4.replace("4 GB", "12 GB").format(
        multiplicity=1,
        atoms=atoms.replace("; ", "\n"),
        basis=basis,
        reference="rhf",
        settings="set scf_type df",
        method=method,
    )
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "input.dat").write_text(f"{text}print(variable({variable!r}))\n")
        return measure([command, "-n", "1"], cwd=Path(folder))


def mp2(name: str, atoms: str, arguments: argparse.Namespace) -> None:
    """`fast` MP2 beside Psi4's fitted MP2."""
    basis = arguments.basis or "cc-pVTZ"
    runners = [partial(ours, atoms, basis, "e_total", method="mp2", integrals="fast")]
    if arguments.psi4:
        runners.append(partial(psi4, arguments.psi4, atoms, basis, "mp2", "CURRENT ENERGY"))
    own, *peers = fastest(arguments.repeats, *runners)
    show(name[:7], "cbsflow, fast", own)
    for run in peers:
        show(name[:7], "Psi4", run, f"{run.cpu / own.cpu:.2f} times our CPU time")


def local(name: str, atoms: str, arguments: argparse.Namespace) -> None:
    """LNO-CCSD(T) beside its peers, with each one's error in the correlation energy."""
    basis, lno = arguments.basis or "cc-pVDZ", arguments.lno
    coupled_cluster = partial(ours, atoms, basis, "e_corr", method="ccsd(t)")
    runners = {f"cbsflow, lno {lno:g}": partial(coupled_cluster, lno=lno)}
    runners["the same, fast"] = partial(coupled_cluster, lno=lno, integrals="fast")
    if arguments.forge:
        os.environ["PYSCF_EXT_PATH"] = arguments.forge
        runners["pyscf-forge"] = partial(python, atoms, basis, FORGE.format(lno=lno))
    if arguments.psi4:
        request = "dlpno-ccsd(t)", "CURRENT CORRELATION ENERGY"
        runners["Psi4, DLPNO"] = partial(psi4, arguments.psi4, atoms, basis, *request)
    runs = dict(zip(runners, fastest(arguments.repeats, *runners.values()), strict=True))
    runs["cbsflow, canonical"] = canonical = coupled_cluster()
    for program, run in runs.items():
        error = KCAL * (float(run.output.split()[-1]) - float(canonical.output))
        ratio = run.cpu / next(iter(runs.values())).cpu
        show(name[:7], program, run, f"error {error:+.2f} kcal/mol, {ratio:.1f} times our time")


def study(name: str, atoms: str, arguments: argparse.Namespace) -> None:
    """All the jobs of a study, each beside its estimate. The CPU time includes Snakemake's."""
    keys = arguments.keys or f"method: ccsd(t), lno: {arguments.lno:g}"
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep / name if arguments.keep else Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "study.yaml").write_text(
            f'systems: {{{name}: {{atoms: "{atoms}", charge: {CHARGES.get(name, 0)}}}}}\n'
            f"calculations: {{c: {{basis: {arguments.basis or 'cc-pVDZ'}, {keys}}}}}\n"
        )
        command = ["-m", "cbsflow", "run", "study.yaml", "--cores", str(arguments.cores)]
        if arguments.memory:
            command += ["--", "--resources", f"mem_mb={arguments.memory}"]
        run = measure([sys.executable, *command], cwd=folder)
        compare(folder / "results")
        print((folder / "results/study/energies.csv").read_text())
    print(f"{name}: {run.cpu:.0f} s CPU, {run.wall:.0f} s wall, {run.peak_mb:.0f} MB", flush=True)


def main() -> None:
    tasks = {task.__name__: task for task in (mp2, local, study)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=tasks)
    parser.add_argument(
        "molecules", nargs="+", help=f"glycine, {', '.join(FRAMES)}, or C8 and such"
    )
    parser.add_argument("--sets", type=Path)
    parser.add_argument("--psi4")
    parser.add_argument("--forge")
    parser.add_argument("--basis")
    parser.add_argument("--lno", type=float, default=1e-5)
    parser.add_argument("--keys", help="those of the study's calculation, other than its basis")
    parser.add_argument("--keep", type=Path, help="a folder for the studies, to add to them later")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--memory", type=int, help="the most that a study's jobs may use, in MB")
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.task != "study" and CHARGES.keys() & arguments.molecules:
        parser.error("an ion can only be run as a study")
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")  # this speeds up PySCF's own OpenBLAS
    for method in ({"method": "mp2", "integrals": "fast"}, {"method": "ccsd(t)", "lno": 1e-3}):
        ours(GEOMETRIES["glycine"], "cc-pVTZ", "e_total", **method)  # compiles any kernels
    for name in arguments.molecules:
        tasks[arguments.task](name, atoms_of(name, arguments.sets), arguments)


if __name__ == "__main__":
    main()
