"""The catalogue: one entry for each kind of job, each stored quantity and each paper.

The keys of the study file, the names of the jobs, Snakemake's rules, the estimates of time and
memory, the dataset and the tables are all derived from these entries. An entry is any `Method` or
`Paper` at the top level of a module in `catalogue/methods/`, or of a paper's `entries.py`. It is
found there automatically, so it need not be registered anywhere.

To add a method, start from `methods/mp2.py`, the shortest entry. `method.py` explains the fields of
an entry. The catalogue is read while a study is planned, so it must not import a heavy library such
as PySCF or Numba.
"""

from collections.abc import Iterable
from functools import cache
from typing import TypeVar

from cbsflow.catalogue.discovery import entries_in, modules_in
from cbsflow.catalogue.job import slug
from cbsflow.catalogue.method import Method, Role
from cbsflow.catalogue.options import MethodKey
from cbsflow.catalogue.paper import Paper
from cbsflow.catalogue.quantities import QUANTITIES_OF_EVERY_POINT, Quantity

NamedEntry = TypeVar("NamedEntry", Method, Paper, MethodKey, Quantity)


def _by_name(entries: Iterable[NamedEntry]) -> dict[str, NamedEntry]:
    """Index the entries by name. Raises TypeError if two different ones have the same name."""
    by_name: dict[str, NamedEntry] = {}
    for entry in entries:
        if by_name.setdefault(entry.name, entry) != entry:
            raise TypeError(f"the catalogue has two different entries called {entry.name!r}")
    return by_name


def _entries(kind: type[NamedEntry]) -> list[NamedEntry]:
    """Find the entries of this class in `catalogue/methods/` and in each paper's `entries.py`."""
    modules = modules_in("cbsflow.catalogue.methods")
    modules += [f"{paper}.entries" for paper in modules_in("cbsflow.papers")]
    return entries_in(modules, kind)


@cache
def every_method() -> dict[str, Method]:
    """Return the entry of every kind of job by name, sorted by role."""
    return _by_name(sorted(_entries(Method), key=lambda method: method.role.value))


@cache
def every_paper() -> dict[str, Paper]:
    """Return the entry of every paper by name."""
    return _by_name(_entries(Paper))


@cache
def selectable_methods() -> dict[str, Method]:
    """Return the methods that the study key `method` can select, by the name used there."""
    roles = (Role.REFERENCE, Role.CORRELATION)
    methods = [method for method in every_method().values() if method.role in roles]
    return {method.name_in_study: method for method in methods}


def methods_with(chosen: Method) -> list[Method]:
    """Return the methods that can have a job in a calculation whose `method` is `chosen`.

    These are the SCF, the chosen method and all additions, in the order in which their jobs are
    made.
    """
    roles = (Role.REFERENCE, Role.ADDITION)
    return [
        method for method in every_method().values() if method is chosen or method.role in roles
    ]


@cache
def every_key() -> dict[str, MethodKey]:
    """Return the study keys that the methods add to a calculation, by name."""
    return _by_name(key for method in every_method().values() for key in method.keys)


@cache
def every_quantity() -> dict[str, Quantity]:
    """Return every quantity that a point of the dataset can have, by name."""
    methods = [method for method in every_method().values() if method.role is not Role.PART]
    computed = [quantity for method in methods for quantity in method.quantities]
    return _by_name([*QUANTITIES_OF_EVERY_POINT, *computed])


def job_prefixes_by_rule() -> dict[str, list[str]]:
    """Return, for each of Snakemake's job rules, the prefixes of the names of its jobs."""
    prefixes: dict[str, list[str]] = {}
    for method in every_method().values():
        prefixes.setdefault(method.rule, []).append(slug(method.name))
    return prefixes
