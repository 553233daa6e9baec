"""A study file, read and checked, with all of its problems collected."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from cbsflow.chemistry.system import System
from cbsflow.errors import InputError
from cbsflow.io.text import suggest
from cbsflow.io.yamlfile import Document, read_yaml
from cbsflow.study import differences
from cbsflow.study.differences import Difference
from cbsflow.study.schema import Calculation, DifferenceEntry, SystemEntry, validate
from cbsflow.study.systems import describe


@dataclass
class Study:
    """Entries with a problem are left out, so that the rest can still be checked."""

    document: Document
    paper: str | None
    systems: dict[str, System] = field(default_factory=dict)
    calculations: dict[str, Calculation] = field(default_factory=dict)
    differences: dict[str, Difference] = field(default_factory=dict)
    written: list[str] = field(default_factory=list)  # the systems that the file itself names
    scans: dict[str, list[str]] = field(default_factory=dict)  # the names of their points
    warnings: dict[str, list[str]] = field(default_factory=dict)  # by system
    difference_warnings: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def folder(self) -> Path:
        return self.document.path.parent

    @contextmanager
    def checking(self, *keys: str) -> Iterator[None]:
        """Record a refusal under these keys of the file, and go on."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems
        except ValueError as error:
            self.problems.append(f"{self.document.where(*keys)}: {error}")

    def points_of(self, names: Iterable[str]) -> list[str]:
        """The names, with each scan's replaced by those of its points."""
        return [point for name in names for point in self.scans.get(name, [name])]

    def differences_of(self, calculation: Calculation) -> dict[str, Difference]:
        chosen = set(self.points_of(calculation.systems or self.written))
        return {name: d for name, d in self.differences.items() if chosen.issuperset(d.named)}

    def systems_of(self, calculation: Calculation) -> list[str]:
        wanted = set(self.points_of(calculation.systems or self.written))
        wanted.update(s for d in self.differences_of(calculation).values() for s in d.terms)
        return [name for name in self.systems if name in wanted]


def load_study(path: Path) -> Study:
    document = read_yaml(path)
    file, problems = validate(document)
    study = Study(document, file.paper, problems=document.problems + problems)
    study.written = list(next(v for k, v in document.content.items() if k.lower() == "systems"))
    for name in [*study.written, *file.calculations, *file.differences]:
        if not name or not name.isprintable():
            study.problems.append(f"{path}: the name {name!r} must be one line of visible text")
    entries: dict[str, SystemEntry] = dict(file.systems)
    for name, entry in file.systems.items():
        with study.checking("systems", name):
            entries |= dict.fromkeys(_add_systems(study, name, entry), entry)
    for name, calculation in file.calculations.items():
        with study.checking("calculations", name, "systems"):
            _require_systems(calculation.systems or [], study)
            study.calculations[name] = calculation
    for name, wish in file.differences.items():
        with study.checking("differences", name):
            _add_differences(study, name, wish, entries)
    _check_differences(study)
    return study


def _add_systems(study: Study, name: str, entry: SystemEntry) -> list[str]:
    found = describe(name, entry, study.folder, study.document.where("systems", name, "atoms"))
    if entry.scan:
        if taken := found.systems.keys() & set(study.written):
            raise ValueError(f"its point {min(taken)!r} has the name of another system")
        study.scans[name] = list(found.systems)
    study.systems |= found.systems
    study.notes += found.notes
    study.warnings |= dict.fromkeys(found.systems, found.warnings)
    return list(found.systems)


def _add_differences(
    study: Study, name: str, wish: DifferenceEntry, entries: dict[str, SystemEntry]
) -> None:
    """One, or one for each point of the scans that it names."""
    named = differences.named_systems(wish)
    _require_systems(named, study)
    if not study.systems.keys() >= set(study.points_of(named)):
        return
    scanned = [system for system in named if system in study.scans]
    suffixes = {tuple(point.removeprefix(s) for point in study.scans[s]) for s in scanned}
    if len(suffixes) > 1:
        raise ValueError(f"the scans {' and '.join(scanned)} must have the same points")
    for suffix in next(iter(suffixes), [""]):
        entry = differences.at_point(wish, {system: system + suffix for system in scanned})
        study.differences[name + suffix] = differences.expand(entry, study.systems, entries)


def _check_differences(study: Study) -> None:
    covered = {name for c in study.calculations.values() for name in study.differences_of(c)}
    for name, difference in study.differences.items():
        if name in study.systems:
            where = study.document.where("differences", name)
            study.problems.append(f"{where}: a system has this name")
        if left := difference.imbalance(study.systems):
            listed = ", ".join(f"{count:+g} {element}" for element, count in left.items())
            study.difference_warnings[name] = f"the atoms of {name} do not balance ({listed})"
            study.notes.append(f"Warning: {study.difference_warnings[name]}.")
        if name not in covered:
            study.notes.append(f"Warning: no calculation has all the systems of {name}.")


def _require_systems(names: Sequence[str], study: Study) -> None:
    known = [*study.written, *study.points_of(study.scans)]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            "; ".join(f"no system is called {n!r}; {suggest(n, known)}" for n in unknown)
        )
