"""CFOUR's GENBAS and ECPDATA."""

from cbsflow.io.basis_files.contents import Contents, symbol
from cbsflow.io.basis_files.lines import NUMERIC, Lines
from cbsflow.io.basis_files.turbomole import read_potential

NAME, COMMENT = "CFOUR", "!#"
SIGNATURE = r"^\s*[a-z]{1,3}:\S"


def read(lines: Lines, found: Contents) -> None:
    while lines:
        if lines.accept(r"\*"):
            continue
        header = lines.expect(r"([a-z]{1,3}):(.*)", "an element and its set, as in 'H:PVDZ'")
        element = symbol(header[1])
        if lines.accept(r"\*"):
            read_potential(lines, found, element)
            continue
        found.begin(element)
        found.titles.append(header[2])
        if not lines.comes(r"\d+"):
            lines.accept(".*")  # its description
        count = int(lines.expect(r"\d+", "the number of shells")[0])
        sizes = [[int(n) for n in _flowing(lines, count)] for _ in range(3)]
        for l, functions, primitives in zip(*sizes, strict=True):
            exponents = _flowing(lines, primitives)
            found.add(element, [l], [[a, *_flowing(lines, functions)] for a in exponents])


def _flowing(lines: Lines, count: int) -> list[float]:
    """So many numbers, over as many lines as they take."""
    values: list[float] = []
    while len(values) < count and (lines.comes(NUMERIC) or not values):
        values += lines.numbers(None, f"{count} numbers")
    if len(values) != count:
        raise ValueError(f"{len(values)} numbers end here, where {count} were announced")
    return values
