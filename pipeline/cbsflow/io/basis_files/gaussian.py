"""Gaussian's format, and Psi4's, which begins with `spherical` or `cartesian`."""

from cbsflow.io.basis_files.contents import LOCAL, Contents, symbol
from cbsflow.io.basis_files.lines import Lines, momenta
from cbsflow.io.text import parse_number

NAME, COMMENT = "Gaussian", "!#"
SIGNATURE = r"^\s*(\*{4}|-?[a-z]{1,3}\s+0)\s*$"
_SHELL = r"([a-z]{1,3})\s+(\d+)\s+(\S+)(?:\s+0\.?0*)?"
_POTENTIAL = r"\S+\s+(\d+)\s+(\d+)"


def read(lines: Lines, found: Contents) -> None:
    if form := lines.accept("spherical|cartesian"):
        found.cartesian = form[0].lower() == "cartesian"
    while lines:
        if lines.accept(r"\*{4}"):
            continue
        header = lines.expect(
            r"((?:-?[a-z]+\s+)*-?[a-z]+)(?:\s+0)?", "an element and 0, as in 'H 0'"
        )
        elements = [symbol(word.lstrip("-")) for word in header[1].split()]
        if lines.comes(_POTENTIAL) and not lines.comes(r"[spdfghi]{1,3}\s.*"):
            _potential(lines, found, elements)
        else:
            _shells(lines, found, elements)


def _shells(lines: Lines, found: Contents, elements: list[str]) -> None:
    for element in elements:
        found.begin(element)
    while lines and not lines.accept(r"\*{4}"):
        header = lines.expect(_SHELL, "a shell such as 'S 3 1.00', or ****")
        kinds, scale = momenta(header[1], with_j=True), parse_number(header[3]) or 1.0
        rows = [[a * scale**2, *rest] for a, *rest in lines.primitives(header[2], len(kinds))]
        for element in elements:
            found.add(element, kinds, rows)


def _potential(lines: Lines, found: Contents, elements: list[str]) -> None:
    header, channels = lines.expect(_POTENTIAL, "an ECP"), {}
    for l in (LOCAL, *range(int(header[1]))):
        lines.expect(".*", "the title of a channel")
        channels[l] = lines.terms(int(lines.expect(r"\d+", "the number of terms")[0]), "nec")
    for element in elements:
        found.add_ecp(element, int(header[2]), channels)
