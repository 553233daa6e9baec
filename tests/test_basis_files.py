"""Basis files: every format gives the library's functions, and no line goes unread."""

import basis_set_exchange
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto

import cbsflow
from cbsflow.chemistry.shells import count_functions
from cbsflow.chemistry.suitability import contracted_without_relativity, require_suitable
from cbsflow.io.basis import file_basis, library_basis
from conftest import ROOT

INPUTS = ROOT / "tests/inputs"
FORMATS = [
    "nwchem",
    "gaussian94",
    "psi4",
    "turbomole",
    "molpro",
    "gamess_us",
    "orca",
    "cfour",
    "json",
]


def functions(basis):
    """Each as its l and its primitives, in no order."""
    return sorted(
        (l, sorted((row[0], row[k]) for row in rows))
        for l, *rows in basis.shells
        for k in range(1, len(rows[0]))
    )


def potential(basis):
    return basis.ecp and (
        basis.ecp[0],
        [(l, [sorted(t) for t in terms]) for l, terms in basis.ecp[1]],
    )


def saved(tmp_path, text):
    (tmp_path / "basis").write_text(text)
    return tmp_path / "basis"


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(
    ("name", "elements"),
    [("def2-SVP", ["H", "Al", "P", "S", "I"]), ("6-31G*", ["C", "Cl"]), ("cc-pVQZ", ["He", "Fe"])],
)
def test_each_format_as_the_basis_set_exchange_writes_it(tmp_path, kind, name, elements):
    def read(kind):
        path = saved(tmp_path, basis_set_exchange.get_basis(name, elements, fmt=kind))
        found = [file_basis(path, element) for element in elements]
        return [(functions(basis), potential(basis)) for basis in found]

    found = read(kind)
    assert found == read("json")
    assert [sum(2 * l + 1 for l, _ in shells) for shells, _ in found] == [
        count_functions(gto.format_basis({e: name})[e]) for e in elements
    ]


@pytest.mark.parametrize("name", ["def2svp_ecp.mpro", "def2svp_ecp.orca"])
def test_ecps_of_molpro_and_orca_give_pyscfs_energy(name):
    found = {element: file_basis(INPUTS / name, element) for element in "HI"}
    shells = {element: basis.shells for element, basis in found.items()}
    mol = gto.M(atom="H 0 0 0; I 0 0 1.609", basis=shells, ecp={"I": found["I"].ecp}, verbose=0)
    assert cbsflow.energy(mol, "hf").e_total == pytest.approx(-297.2315317, abs=2e-7)


@pytest.mark.parametrize(
    ("name", "size"),
    [("cards-on-one-line.molpro", 5), ("stars_first.gbs", 1), ("spherical_first.gbs", 1)],
)
def test_layouts_that_the_librarys_readers_miss(name, size):
    assert count_functions(file_basis(INPUTS / name, "H").shells) == size


@pytest.mark.parametrize(
    "text",
    [
        'BASIS "ao basis"\nH S\n4 1\nEND\nBASIS "cd basis"\nH P\n2 1\nEND',
        "$basis\n*\nh mine\n*\n1 s\n4 1\n*\n$jbas\n*\nh fit\n*\n1 p\n2 1\n*\n$end",
        "basis={\nset,orbital; s,H,4\nset,jkfit; p,H,2\n}",
        "%basis\nNewGTO H\nS 1\n1 4 1\nend\nNewAuxJGTO H\nP 1\n1 2 1\nend\nend",
    ],
)
def test_only_the_orbital_basis_counts_and_that_is_said(tmp_path, text):
    found = file_basis(saved(tmp_path, text), "H")
    assert found.shells == [[0, [4, 1]]] and "Only the orbital basis" in found.notes[0]


def test_gaussians_scale_factor_is_applied(tmp_path):
    path = saved(tmp_path, "-H He 0\nS 1 2.00\n 1.5D0 1\n****")
    assert [file_basis(path, e).shells for e in ("H", "He")] == [[[0, [6, 1]]]] * 2


@pytest.mark.parametrize("kind", FORMATS[:-1])
@settings(max_examples=40)
@given(data=st.data())
def test_a_stray_or_damaged_line_is_never_passed_over(tmp_path_factory, kind, data):
    lines = basis_set_exchange.get_basis("def2-SVP", ["H", "I"], fmt=kind, header=False).split("\n")
    numeric = [
        k for k, line in enumerate(lines) if line.count(".") > 1 and line.strip()[0] not in "!#"
    ]
    k = data.draw(st.sampled_from(numeric))
    lines[k] = data.draw(
        st.sampled_from([lines[k].replace(".", ".x", 1), f"what is this?\n{lines[k]}"])
    )
    path = saved(tmp_path_factory.mktemp("damaged"), "\n".join(lines))
    with pytest.raises(cbsflow.InputError, match=rf"basis:({k}|{k + 1}): "):
        file_basis(path, "H")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("! a comment\nhello", ":2: this begins no basis set"),
        ("H 0\nS 1 1.0\n1 1\n****\nH 0\nS 1 1.0\n2 1\n****", ":5: a second basis for H"),
        ("H 0\nS 3 1.0\n1 1\n2 1\n****", ":5: expected an exponent"),
        ("BASIS\nH S\n1 1\nH library cc-pvdz\nEND", ":4: expected a shell"),
        ("basis={\ns,H,4,2,1\nc,1.2,.5,.5\n}", ":3: an exponent of this shell is in no"),
    ],
)
def test_refusals_name_the_line(tmp_path, text, message):
    with pytest.raises(cbsflow.InputError, match=message):
        file_basis(saved(tmp_path, text), "H")


@pytest.mark.parametrize("element", ["Al", "Cl", "Fe", "Br"])
def test_a_contraction_tells_its_hamiltonian_without_its_name(element):
    def nameless(name):
        found = library_basis(name, element)
        return type(found)("", found.shells, None)

    for name in ("cc-pVTZ-DK", "ano-rcc", "x2c-TZVPall"):
        require_suitable(nameless(name), element, "x2c")
        assert not contracted_without_relativity(nameless(name), element)
    with pytest.raises(ValueError, match="add relativity"):
        require_suitable(nameless("cc-pVTZ-DK"), element, "none")
    for name in (
        "cc-pVDZ",
        "cc-pV5Z",
        "def2-SVP",
        "def2-QZVPP",
        "6-31G",
        "STO-3G",
        "3-21G",
        "pc-1",
    ):
        require_suitable(nameless(name), element, "none")
    assert contracted_without_relativity(nameless("cc-pVTZ"), element)
