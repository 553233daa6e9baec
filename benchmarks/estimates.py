"""Each job's estimate over what it used: of a study of its own, or of any results folder."""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import measure
from molecules import GEOMETRIES, SMALL, alkane

from cbsflow.io.store import JobFolder

MEMORY_RANGE, TIME_RANGE = (1, 2), (1 / 3, 3)
SYSTEMS = SMALL | {name: (atoms, 0, 0) for name, atoms in GEOMETRIES.items() if name not in SMALL}
SYSTEMS |= {"propane": (alkane(3), 0, 0), "O": ("O", 0, 2), "ethane": (alkane(2), 0, 0)}
# None of these served to fit the estimates.
CASES = [
    ("propane", "method: mp2, basis: cc-pVQZ, integrals: fast"),
    ("CH3OH", "method: mp2, basis: aug-cc-pVTZ"),
    ("NO", "method: mp2, basis: aug-cc-pV5Z, integrals: fast"),
    ("HBr", "method: mp2, basis: def2-QZVPP"),
    ("water dimer", "method: mp2, basis: aug-cc-pVTZ, mu: 0.5"),
    ("benzene", "method: mp2, basis: cc-pVDZ, mu: 0.4, integrals: fast"),
    ("H2CO", "method: ccsd(t), basis: aug-cc-pVTZ"),
    ("CH3", "method: ccsd(t), basis: aug-cc-pVTZ"),
    ("SiS", "method: ccsd, basis: cc-pVQZ"),
    ("ethane", "method: ccsd(t), basis: cc-pVTZ, fno: 1e-5"),
    ("OH-", "method: ccsd(t), basis: aug-cc-pVTZ, mu: 0.5"),
    ("PH3", "method: drpa, basis: cc-pVTZ"),
    ("HCN", "method: mp2, basis: cc-pVTZ, correction: pbe, cabs: true"),
    ("HF", "method: cipsi, basis: cc-pVDZ"),
]


def study() -> str:
    systems, calculations = ["systems:"], ["calculations:"]
    for name, keys in CASES:
        atoms, charge, spin = SYSTEMS[name]
        systems.append(
            f'  {name}: {{atoms: "{atoms}", charge: {charge}, multiplicity: {spin + 1}}}'
        )
        calculations.append(f"  on {name}: {{{keys}, systems: [{name}]}}")
    return "\n".join(systems + calculations)


def compare(results: Path) -> None:
    memories, times = [], []
    for job in map(JobFolder, sorted((results / "jobs").iterdir())):
        if result := job.result():
            asked, used = job.spec().estimate, result.used
            memories.append(asked.mem_mb / used.peak_mb)
            times.append(asked.seconds / used.cpu_seconds)
            print(
                f"{job.path.name[:-17]:34}{used.peak_mb:6.0f} MB {memories[-1]:5.2f}"
                f"{used.cpu_seconds:8.1f} s {times[-1]:5.2f}"
            )
    for what, ratios, (low, high) in (
        ("memory", memories, MEMORY_RANGE),
        ("time", times, TIME_RANGE),
    ):
        within = sum(low <= ratio <= high for ratio in ratios)
        print(f"{what}: {min(ratios):.2f} to {max(ratios):.2f}; {within} of {len(ratios)} in range")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path)
    if results := parser.parse_args().results:
        return compare(results)
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "study.yaml").write_text(study())
        measure([sys.executable, "-m", "cbsflow", "run", "study.yaml", "--cores", "2"], Path(name))
        return compare(Path(name) / "results")


if __name__ == "__main__":
    main()
