"""A study file, read and checked, with all of its problems collected."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from cbsflow.chemistry.system import System, make_system
from cbsflow.errors import InputError
from cbsflow.io.geometry import parse_atoms, read_xyz
from cbsflow.io.text import suggest
from cbsflow.io.yamlfile import Document, read_yaml
from cbsflow.study import differences
from cbsflow.study.differences import Difference
from cbsflow.study.schema import Calculation, SystemEntry, validate


@dataclass
class Study:
    """Entries with a problem are left out, so that the rest can still be checked."""

    document: Document
    paper: str | None
    systems: dict[str, System] = field(default_factory=dict)
    calculations: dict[str, Calculation] = field(default_factory=dict)
    differences: dict[str, Difference] = field(default_factory=dict)
    written: list[str] = field(default_factory=list)  # the systems that the file itself names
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

    def differences_of(self, calculation: Calculation) -> dict[str, Difference]:
        chosen = set(calculation.systems or self.written)
        return {name: d for name, d in self.differences.items() if chosen.issuperset(d.named)}

    def systems_of(self, calculation: Calculation) -> list[str]:
        wanted = set(calculation.systems or self.written)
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
    for name, entry in file.systems.items():
        with study.checking("systems", name):
            study.systems[name] = _system(entry, study, name)
    for name, calculation in file.calculations.items():
        with study.checking("calculations", name, "systems"):
            _require_systems(calculation.systems or [], study)
            study.calculations[name] = calculation
    for name, wish in file.differences.items():
        with study.checking("differences", name):
            _require_systems(differences.named_systems(wish), study)
            if study.systems.keys() >= set(differences.named_systems(wish)):
                study.differences[name] = differences.expand(wish, study.systems, file.systems)
    for name, difference in study.differences.items():
        if name in study.systems:
            study.problems.append(f"{document.where('differences', name)}: a system has this name")
        if left := difference.imbalance(study.systems):
            listed = ", ".join(f"{count:+g} {element}" for element, count in left.items())
            study.notes.append(f"Warning: the atoms of {name} do not balance ({listed}).")
    covered = {name for c in study.calculations.values() for name in study.differences_of(c)}
    for name in study.differences.keys() - covered:
        study.notes.append(f"Warning: no calculation has all the systems of {name}.")
    return study


def _system(entry: SystemEntry, study: Study, name: str) -> System:
    if entry.xyz is not None:
        atoms = read_xyz(study.folder / Path(entry.xyz.replace("\\", "/")).expanduser(), entry.unit)
    else:
        where = study.document.where("systems", name, "atoms")
        atoms = parse_atoms(entry.atoms or "", entry.unit, where)
    system = make_system(atoms, entry.charge, entry.multiplicity)
    differences.check_fragments(entry, system)
    return system


def _require_systems(names: list[str] | tuple[str, ...], study: Study) -> None:
    unknown = [name for name in names if name not in study.written]
    if unknown:
        raise ValueError(
            "; ".join(f"no system is called {n!r}; {suggest(n, study.written)}" for n in unknown)
        )
