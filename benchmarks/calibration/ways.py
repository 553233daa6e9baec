"""Draw docs/ways.png: the mean error of every way to the basis-set limit, against its CPU time.

The errors are cross-validated, on the closed-shell reactions that all the ways have data for. The
time is that of all the species in those reactions, on one core and without start-up. It is measured
once for each calculation, into data/seconds.csv, so run this on an idle machine.
"""

import time
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from compute import AUG, CC, DATA, FOR_F12, Run, mole, species
from matplotlib.figure import Figure
from validate import cross_validated

import cbsflow
from cbsflow.errors import CbsflowWarning
from cbsflow.extrapolation.calibration import CalibrationKey
from cbsflow.extrapolation.steps import StepForm

TIMES = DATA / "seconds.csv"
FIGURE = Path(__file__).parents[2] / "docs/ways.png"
BASES = {"cc": CC, "aug-cc": AUG, "cc-f12": FOR_F12}
LETTERS = {2: "D", 3: "T", 4: "Q", 5: "5"}
KEYS = {"pbe": {"correction": "pbe"}, "mu0.5": {"mu": 0.5}}


class Way(NamedTuple):
    """A row of the calibration, which stands for the calculations that it needs."""

    data_set: str
    form: StepForm
    y: int
    z: int = 0  # the largest cardinal number of MP2, if it goes beyond y

    @property
    def key(self) -> CalibrationKey:
        method, z = "mp2" if "+mu" in self.data_set else "ccsd(t)", self.z or self.y
        has_earlier_step = z > 3 and self.form is not StepForm.FOCAL and "f12" not in self.form
        return CalibrationKey(self.data_set, method, self.form, self.y, z, has_earlier_step)

    @property
    def cardinals(self) -> tuple[int, ...]:
        return (self.y,) if self.form in (StepForm.F12, StepForm.FOCAL) else (self.y - 1, self.y)

    @property
    def label(self) -> str:
        family = "a" if self.data_set.startswith("aug") else ""
        sizes = ",".join(LETTERS[x] for x in self.cardinals)
        return f"{family}{sizes}" + (f" / {LETTERS[self.z]}" if self.z else "")

    def runs(self) -> list[Run]:
        bases, _, addition = self.data_set.partition("+")
        keys = KEYS.get(addition, {})
        method = self.key.method + ("-f12" if self.data_set.endswith("f12") else "")
        runs = [Run(method, BASES[bases], self.cardinals, keys=keys, tight_d=bases != "cc-f12")]
        if self.z:
            larger = tuple(range(self.y + 1, self.z + 1))
            runs.append(Run("mp2", BASES[bases], larger, keys={"integrals": "fast"}))
        return runs


PARTS, PPL, F12, F12_PAIR = StepForm.PARTS, StepForm.PPL, StepForm.F12, StepForm.F12_PAIR
WAYS = {
    "extrapolation": [Way(bases, PARTS, y) for y in (3, 4) for bases in ("cc", "aug-cc")],
    "with MP2 in a larger basis": [
        Way("cc", PPL, 3, 4),
        Way("aug-cc", PPL, 3, 4),
        Way("aug-cc", PPL, 3, 5),
        Way("aug-cc", PPL, 4, 5),
    ],
    "with the density-based correction": [Way("aug-cc+pbe", PARTS, y) for y in (3, 4)],
    "F12 in cc-pVXZ-F12": [
        Way("cc-f12+f12", F12, 2),
        Way("cc-f12+f12", F12, 3),
        Way("cc-f12+f12", F12_PAIR, 3),
    ],
    "F12 in cc-pVXZ or aug-cc-pVXZ": [
        Way(f"{bases}+f12", F12, y) for y in (2, 3) for bases in ("cc", "aug-cc")
    ],
    "RSH+lrMP2, μ = 0.5, to its own limit": [Way("aug-cc+mu0.5", PARTS, y) for y in (3, 4)],
}


def seconds_of(run: Run, cardinal: int, name: str) -> float:
    """Return the CPU time of one calculation, and measure it if it is not in the table."""
    place = [run.method, " ".join(run.keys), run.basis, cardinal, name]
    if not TIMES.exists():
        TIMES.write_text("method,keys,basis,cardinal,system,seconds\n")
    table = pd.read_csv(TIMES, keep_default_na=False)
    known = table[(table.iloc[:, :-1] == place).all(axis=1)]
    if len(known):
        return known["seconds"].item()
    mol = mole(species()[name], run, cardinal)
    started = time.process_time()
    cbsflow.energy(mol, run.method, multiplicity=1, **run.keys)
    seconds = round(time.process_time() - started, 2)
    with TIMES.open("a") as file:
        print(*place, seconds, sep=",", file=file)
    return seconds


def main() -> None:
    warnings.simplefilter("ignore", CbsflowWarning)
    results = {
        way: cross_validated(way.key).query("group == 'closed-shell'").set_index("name")["error"]
        for ways in WAYS.values()
        for way in ways
    }
    errors = pd.DataFrame(dict(enumerate(results.values()))).dropna()
    mean_errors = dict(zip(results, errors.mean(), strict=True))
    names = sorted({name for reaction in errors.index for name in reaction.split()[1::2]})
    print(f"{len(errors)} reactions of", *names)
    for method in ("ccsd(t)-f12", "mp2"):  # loads the kernels, and chooses the states
        for name in names:
            cbsflow.energy(mole(species()[name], Run(method, CC, ()), 2), method, multiplicity=1)
    figure = Figure((7.5, 4.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    for (title, ways), marker in zip(WAYS.items(), "osD^vx", strict=True):
        points = []
        for way in ways:
            jobs = [(run, x, name) for run in way.runs() for x in run.cardinals for name in names]
            points.append((sum(seconds_of(*job) for job in jobs), mean_errors[way]))
            axes.annotate(way.label, points[-1], (5, 3), textcoords="offset points", fontsize=8)
            print(
                f"{title:38} {way.label:10} {points[-1][0]:6.0f} s {points[-1][1]:.2f}", flush=True
            )
        axes.plot(*zip(*points, strict=True), marker, label=title)
    axes.set(xlabel=f"CPU seconds for all {len(names)} species", ylabel="mean error, kcal/mol")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.set_xticks([20, 50, 100, 200, 500, 1000])
    axes.set_yticks([0.1, 0.2, 0.5, 1, 2, 5])
    axes.margins(0.1)
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8, loc="upper right")
    figure.savefig(FIGURE, dpi=120)


if __name__ == "__main__":
    main()
