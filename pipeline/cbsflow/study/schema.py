"""The study file's one schema. Every value arrives as text."""

import keyword
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    create_model,
    model_validator,
)

from cbsflow import catalogue
from cbsflow.catalogue.method import Method, Request
from cbsflow.catalogue.options import Options
from cbsflow.chemistry.ladders import parse_cardinal
from cbsflow.chemistry.molecule import FrozenCore
from cbsflow.errors import InputError
from cbsflow.io.geometry import parse_element
from cbsflow.io.records import Json
from cbsflow.io.text import parse_integer, parse_mu, parse_number, suggest
from cbsflow.io.values import at_least, flag, one_of, per_hartree, positive
from cbsflow.io.yamlfile import Document

MAX_MU_VALUES = 200
MAX_SCAN_POINTS = 500

T = TypeVar("T")


def _scalar(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("must be a single value")
    if not value:
        raise ValueError("has no value")
    return value


def _one(parse: Callable[[str], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: parse(_scalar(value)))


def _listed(value: Any, parse: Callable[[str], Any], distinct: bool = True) -> list[Any]:
    items = [parse(_scalar(item)) for item in (value if isinstance(value, list) else [value])]
    if not items:
        raise ValueError("the list is empty")
    if distinct and len(set(items)) < len(items):
        twice = next(item for k, item in enumerate(items) if item in items[:k])
        raise ValueError(f"{twice} is listed twice")
    return items


def _word(*choices: str, **other_spellings: str) -> BeforeValidator:
    return _one(one_of(*choices, **other_spellings))


def _numbers(value: Any, parse: Callable[[str], float], most: int) -> list[float]:
    """One, a list, or a range."""
    too_many = ValueError(f"more than the limit of {most} values")
    if isinstance(value, dict):
        if set(value) != {"start", "stop", "step"}:
            raise ValueError("a range has the keys start, stop and step")
        start, stop = (parse_number(_scalar(value[key])) for key in ("start", "stop"))
        step = positive(_scalar(value["step"]))
        if (stop - start) / step >= most:
            raise too_many
        count = math.floor((stop - start) / step + 1e-9) + 1
        value = [f"{round(start + k * step, 12):.12g}" for k in range(count)]
    if isinstance(value, list) and len(value) > most:
        raise too_many
    return sorted(_listed(value, parse))


def _mu_values(value: Any) -> list[float]:
    return _numbers(value, parse_mu, MAX_MU_VALUES)


def _scan(value: Any) -> tuple[str, list[float]]:
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError("must map one variable to its values, as in {r: [1.0, 1.1, 1.2]}")
    ((variable, values),) = value.items()
    if not variable.isidentifier() or keyword.iskeyword(variable):
        raise ValueError(f"{variable!r} cannot name a variable; use a word such as r or angle")
    return variable, _numbers(values, parse_number, MAX_SCAN_POINTS)


def _by_element(value: dict[str, Json], parse: Callable[[str], T]) -> dict[str, T]:
    keys = ["default" if key.lower() == "default" else parse_element(key) for key in value]
    if len(set(keys)) < len(keys):
        raise ValueError("an element is given twice")
    return {key: parse(_scalar(item)) for key, item in zip(keys, value.values(), strict=True)}


def _basis(value: Any) -> dict[str, str]:
    return _by_element(value if isinstance(value, dict) else {"default": value}, str)


def _frozen_core(value: Any) -> FrozenCore:
    if isinstance(value, dict):
        return _by_element(value, at_least(0))
    word = _scalar(value)
    return flag(word) if word.isalpha() else at_least(0)(word) or False


def _atoms(value: Any) -> str:
    rows = value if isinstance(value, list) else [value]
    return "\n".join(" ".join(map(_scalar, r)) if isinstance(r, list) else _scalar(r) for r in rows)


def _per_fragment(parse: Callable[[str], int]) -> BeforeValidator:
    return BeforeValidator(lambda value: _listed(value, parse, distinct=False))


class _Section(BaseModel, frozen=True, extra="forbid", defer_build=True):
    @model_validator(mode="before")
    @classmethod
    def _keys_in_any_case(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise ValueError("must be a mapping, with keys among " + ", ".join(cls.model_fields))
        lowered = {key.lower(): item for key, item in value.items()}
        if len(lowered) < len(value):
            raise ValueError("a key is given twice, in different letter case")
        return lowered


class SystemEntry(_Section, frozen=True):
    xyz: Annotated[str | None, _one(str)] = None
    atoms: Annotated[str | None, BeforeValidator(_atoms)] = None
    unit: Annotated[
        str, _word("angstrom", "bohr", ångström="angstrom", å="angstrom", au="bohr")
    ] = "angstrom"
    charge: Annotated[int | None, _one(parse_integer)] = None
    multiplicity: Annotated[int | None, _one(at_least(1))] = None
    state: Annotated[str | None, _one(str)] = None
    scan: Annotated[tuple[str, list[float]] | None, BeforeValidator(_scan)] = None
    fragments: Annotated[list[int] | None, _per_fragment(at_least(1))] = None
    fragment_charges: Annotated[list[int] | None, _per_fragment(parse_integer)] = None
    fragment_multiplicities: Annotated[list[int] | None, _per_fragment(at_least(1))] = None

    @model_validator(mode="after")
    def _one_geometry(self) -> Self:
        if (self.xyz is None) == (self.atoms is None):
            raise ValueError("give either 'xyz' or 'atoms'")
        if self.scan and self.atoms is None:
            raise ValueError("a scan needs 'atoms', with its variable among the coordinates")
        return self


class Calculation(_Section, frozen=True):
    """The keys that place a calculation on the grid. Each method adds its own, below."""

    method: Annotated[str, _word(*catalogue.choices())]
    basis: Annotated[dict[str, str], BeforeValidator(_basis)]
    cardinals: Annotated[
        list[int] | None, BeforeValidator(lambda value: sorted(_listed(value, parse_cardinal)))
    ] = None
    mu: Annotated[list[float], BeforeValidator(_mu_values)] = [math.inf]
    frozen_core: Annotated[FrozenCore, BeforeValidator(_frozen_core)] = True
    systems: Annotated[list[str] | None, BeforeValidator(lambda value: _listed(value, str))] = None

    @property
    def chosen(self) -> Method:
        return catalogue.choices()[self.method]

    @property
    def methods(self) -> list[Method]:
        """Those that are asked for, in the order in which a point's jobs are made."""
        possible = catalogue.methods_with(self.chosen)
        return [m for m in possible if not m.switch or getattr(self, m.switch)]

    def options(self, method: Method) -> Options:
        return method.options.from_keys(vars(self))

    @property
    def keys(self) -> dict[str, Json]:
        """What the results record of it, beside its method and basis."""
        return self.model_dump(exclude={"method", "basis", "mu", "systems"})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        request = Request(self.chosen, self.mu, self.keys)
        reasons = [why for m in self.methods for why in m.objections(self.options(m), request)]
        usable = {key.name for m in catalogue.methods_with(self.chosen) for key in m.keys}
        foreign = (self.model_fields_set & set(catalogue.every_key())) - usable
        for name in sorted(foreign - set(self.chosen.tolerates)):
            takers = [
                w for w, m in catalogue.choices().items() if catalogue.every_key()[name] in m.keys
            ]
            reasons.append(f"only {' or '.join(takers)} takes {name}")
        if reasons:
            raise ValueError("; ".join(reasons))
        return self


def _with_the_methods_keys() -> type[Calculation]:
    fields: Any = {
        name: (Annotated[Any, _one(key.parse)], key.default)
        for name, key in catalogue.every_key().items()
    }
    return create_model("Calculation", __base__=Calculation, **fields)


CalculationEntry: Any = _with_the_methods_keys()


class DifferenceEntry(_Section, frozen=True):
    terms: dict[str, Annotated[float, _one(parse_number)]] = Field(default_factory=dict)
    atomization: Annotated[str | None, _one(str)] = None
    interaction: Annotated[str | None, _one(str)] = None
    counterpoise: Annotated[bool, _one(flag)] = True
    reaction: Annotated[str | None, _one(str)] = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.terms, self.atomization, self.interaction, self.reaction))) != 1:
            raise ValueError(
                "give a reaction, or systems with coefficients, or 'atomization', or 'interaction'"
            )
        if "counterpoise" in self.model_fields_set and not self.interaction:
            raise ValueError("'counterpoise' goes with 'interaction'")
        return self


def _difference(value: Any) -> Any:
    """Text is a reaction, and a mapping without a keyword a linear combination."""
    if isinstance(value, str):
        return {"reaction": value}
    keywords = ("atomization", "interaction")
    if isinstance(value, dict) and not any(key.lower() in keywords for key in value):
        for key in value:
            hint = suggest(key, keywords)
            if hint.startswith("did") and len(key) > 8:
                raise ValueError(f"unknown key {key!r}; {hint}")
        return {"terms": value}
    return value


def _optional_section(value: Any) -> Any:
    return value or {}


class SetEntry(_Section, frozen=True):
    geometries: Annotated[list[str], BeforeValidator(lambda value: _listed(value, str))]
    reactions: Annotated[str | None, _one(str)] = None
    unit: Annotated[float | None, _one(per_hartree)] = None  # so many make a hartree


class StudyFile(_Section, frozen=True):
    systems: Annotated[dict[str, SystemEntry], BeforeValidator(_optional_section)] = {}
    sets: Annotated[dict[str, SetEntry], BeforeValidator(_optional_section)] = {}
    calculations: dict[str, CalculationEntry] = Field(min_length=1)
    differences: Annotated[
        dict[str, Annotated[DifferenceEntry, BeforeValidator(_difference)]],
        BeforeValidator(_optional_section),
    ] = {}
    paper: Annotated[str | None, _word(*catalogue.every_paper())] = None

    @model_validator(mode="after")
    def _has_systems(self) -> Self:
        if not (self.systems or self.sets):
            raise ValueError("a study needs 'systems' or 'sets', with at least one name")
        return self


_SECTIONS: dict[str | int, type[_Section]] = {
    "systems": SystemEntry,
    "sets": SetEntry,
    "calculations": CalculationEntry,
    "differences": DifferenceEntry,
}


def calculation_from(keys: Mapping[str, object]) -> Calculation:
    """From Python's values, in whatever basis. None leaves a key at its default."""

    def text(value: object) -> object:
        if isinstance(value, Mapping):
            return {str(key): text(item) for key, item in value.items()}
        return str(value)

    given = {name: text(value) for name, value in keys.items() if value is not None}
    try:
        return CalculationEntry.model_validate(given | {"basis": "given"})
    except ValidationError as invalid:
        raise InputError(
            *(
                ": ".join([*map(str, e["loc"]), _reason(e, CalculationEntry)])
                for e in invalid.errors()
            )
        ) from None


def validate(document: Document) -> tuple[StudyFile, list[str]]:
    """The entries that are valid, and the problems of the others."""
    try:
        return StudyFile.model_validate(document.content), []
    except ValidationError as invalid:
        errors = invalid.errors()
    problems = [_describe(document, error) for error in errors]
    if any(len(error["loc"]) < 2 for error in errors):
        raise InputError(*document.problems, *problems)
    broken = {error["loc"][:2] for error in errors}
    content = {key.lower(): value for key, value in document.content.items()}
    sound: dict[Any, Any] = {
        section: {
            name: model.model_validate(_difference(entry) if model is DifferenceEntry else entry)
            for name, entry in (content.get(section) or {}).items()
            if (section, name) not in broken
        }
        for section, model in _SECTIONS.items()
    }
    return StudyFile.model_construct(**sound), problems


def _describe(document: Document, error: Any) -> str:
    keys = tuple(
        key for k, key in enumerate(error["loc"]) if k != 2 or key not in ("terms", "reaction")
    )
    model = _SECTIONS.get(keys[0], StudyFile) if len(keys) > 1 else StudyFile
    return f"{document.where(*keys)}: {_reason(error, model)}"


def _reason(error: Any, model: type[_Section]) -> str:
    if error["type"] == "extra_forbidden":
        return f"unknown key; {suggest(error['loc'][-1], model.model_fields)}"
    if error["type"] == "missing":
        return "this key is needed"
    if error["type"] in ("dict_type", "too_short"):
        return "must be a mapping of at least one name to its settings"
    return error["msg"].removeprefix("Value error, ")
