"""Targets. The bond of H2 is 109.49 kcal/mol exactly, and CCSD(T) is exact for it."""

import contextlib
from dataclasses import replace
from pathlib import Path

import pytest

from cbsflow import InputError
from cbsflow.chemistry.basis_comparison import have_the_same_exponents
from cbsflow.chemistry.basis_names import series_member
from cbsflow.chemistry.elements import SYMBOLS
from cbsflow.io import plan_file, store
from cbsflow.io.basis import library_basis
from cbsflow.jobs import process
from cbsflow.targets.basis_sets import WITHOUT_DUNNING_SETS
from cbsflow.targets.forecast import forecasts
from cbsflow.targets.levels import next_levels
from cbsflow.targets.planning import first_round, next_rounds
from cbsflow.targets.search import NoErrorBar
from cbsflow.targets.terms.relativity import relativity_bases
from cbsflow.targets.terms.valence import CanonicalStep
from cbsflow.workflow import preview
from conftest import ROOT

BOND = 109.49


def hydrogen(target):
    return f"""
systems: {{H2: {{atoms: H 0 0 0; H 0 0 0.7414}}}}
differences: {{bond: {{atomization: H2}}}}
targets: {{best: {{{target}}}}}
"""


def assert_covered(row):
    """The error bar holds the exact value, and is below the 6 kcal/mol that cc-pVDZ misses."""
    assert abs(row["kcal_per_mol"] - BOND) < row["uncertainty_kcal_per_mol"] < 6


def test_a_tighter_accuracy_goes_on_from_every_job_of_a_looser_one(project):
    seen = []
    for accuracy in (5, 1, 0.5):
        row = (
            project.write(hydrogen(f"accuracy: {accuracy} kcal/mol")).compute().loc["best", "bond"]
        )
        assert row["reached"] and row["calibrated"] and row["uncertainty_kcal_per_mol"] <= accuracy
        assert_covered(row)
        seen.append(project.table("energies.csv")[["calculation", "system", "cardinal"]])
    points = [set(table.itertuples(index=False)) for table in seen]
    assert points[0] < points[1] <= points[2]


@pytest.mark.parametrize(
    ("keys", "memory_mb", "cause"),
    [("budget: 1 s", 1e6, "beyond the budget"), ("budget: 2 h", 100, "where there is 100 MB")],
)
def test_the_best_so_far_comes_with_the_next_steps_cost(project, keys, memory_mb, cause):
    row = project.write(hydrogen(f"accuracy: 0.1 kJ/mol, {keys}")).compute(memory_mb).iloc[0]
    assert not row["reached"] and cause in row["note"] and "would take about" in row["note"]
    assert_covered(row)


def test_a_level_that_promises_little_is_taken_only_where_none_promises_more():
    low, middle, high = CanonicalStep(3, 4), CanonicalStep(3, 5), CanonicalStep(4, 5)

    def after_the_lowest(*values):
        error_bars = {"valence": dict(zip((low, middle, high), values, strict=True))}
        levels = next_levels({"valence": low}, error_bars, lambda _: 1.0)
        return [level["valence"] for level in levels]

    assert after_the_lowest(1.0, 0.95, 0.5) == [high]
    assert after_the_lowest(1.0, 1.1, 0.95) == [high]
    assert after_the_lowest(1.0, 1.1, 1.0) == []


def test_a_job_that_fails_leaves_the_level_before(project, monkeypatch):
    values = process.compute

    def failing(task):
        if task.spec.molecule and task.spec.molecule.functions > 28:
            raise process.CalculationError("no")
        return values(task)

    monkeypatch.setattr(process, "compute", failing)
    row = project.write(hydrogen("accuracy: 0.1 kcal/mol")).compute().iloc[0]
    assert not row["reached"] and "has failed" in row["note"]
    assert_covered(row)


def test_the_core_and_relativity_bring_water_to_w4(project):
    """W4-17 has 232.98 kcal/mol without relativity, and 232.58 with it and 0.2 of smaller terms."""
    project.write(f"""
systems: {{H2O: {{xyz: '{ROOT / "config/water.xyz"}'}}}}
differences: {{D: {{atomization: H2O}}}}
targets: {{best: {{accuracy: 1.5 kcal/mol, include: [core, relativity]}}}}
""")
    row = project.compute().iloc[0]
    terms = project.table("terms.csv").set_index("term")["kcal_per_mol"]
    assert row["reached"] and 0.1 < terms["core"] < 0.7 and -0.4 < terms["relativity"] < -0.1
    assert abs(terms["valence"] + terms["core"] - 232.98) < row["uncertainty_kcal_per_mol"] <= 1.5


def test_a_curves_points_have_the_same_level(project):
    project.write("""
systems: {H2: {atoms: H 0 0 0; H 0 0 r, scan: {r: [0.68, 0.72, 0.76, 0.8]}}}
targets: {best: {method: ccsd, accuracy: 4 mEh}}
""")
    found = project.compute()
    assert len(found) == 4 and found["reached"].all()
    assert len(found[["cardinals", "mp2_cardinals"]].drop_duplicates()) == 1
    (well,) = project.table("curves.csv").to_dict("records")
    # The error bar is also smaller than the spacing of the scan.
    assert abs(well["minimum"] - 0.7414) < well["uncertainty_minimum"] < 0.04


def test_anions_and_weak_bonds_get_diffuse_functions(project):
    project.write("""
systems:
  F: {atoms: F}
  F-: {atoms: F, charge: -1}
  HCl: {atoms: H 0 0 0; Cl 0 0 1.27}
  I2: {atoms: I 0 0 0; I 0 0 2.67}
  He2: {atoms: He 0 0 0; He 0 0 3, fragments: [1, 1]}
differences: {EA: F- -> F + e-, D: {atomization: HCl}, B: {atomization: I2}, E: {interaction: He2}}
targets: {t: {accuracy: 1 kcal/mol}}
""")
    points = first_round(project.folder / "study.yaml").plan.points
    bases = {p.system: p.molecule.basis_name for p in points if p.cardinal == 2}
    expected = ["aug-cc-pVDZ", "cc-pV(D+d)Z", "def2-SVP", "aug-cc-pVDZ"]
    assert [bases[name] for name in ("F", "Cl", "I2", "He2")] == expected


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("accuracy: 0.5", "a number with its unit"),
        ("accuracy: -1 eV", "must be positive"),
        ("accuracy: 1 kcal/mol, budget: 2 weeks", "not a unit of time"),
        ("accuracy: 1 furlong", r"targets\.best\.accuracy: 'furlong' is not a unit"),
        ("accuracy: 1 eV, include: [zpe]", "'zpe' is not known"),
        ("accuracy: 1 eV, method: cipsi", "'cipsi' is not known"),
        ("method: mp2", "accuracy: this key is needed"),
    ],
)
def test_a_bad_target_is_refused_with_its_cause(project, target, message):
    with pytest.raises(InputError, match=message):
        first_round(project.write(hydrogen(target)).folder / "study.yaml")


def planned(project, systems, difference, target):
    project.write(f"""
systems: {{{systems}}}
differences: {{d: {difference}}}
targets: {{best: {{{target}}}}}
""")
    return first_round(project.folder / "study.yaml")


def test_relativity_in_calcium_hydride_is_that_of_one_uncontracted_basis(project):
    """Stock PySCF has -0.882 kcal/mol, by MP2 with uncontracted cc-pVDZ on Ca."""
    target = "method: mp2, accuracy: 50 kcal/mol, include: [relativity]"
    planned(
        project, "CaH2: {atoms: Ca 0 0 0; H 0 0 2.04; H 0 0 -2.04}", "{atomization: CaH2}", target
    )
    project.compute()
    terms = project.table("terms.csv").set_index("term")["kcal_per_mol"]
    assert terms["relativity"] == pytest.approx(-0.882, abs=0.005)


@pytest.mark.parametrize(("diffuse", "cardinal"), [(False, 2), (True, 3)])
def test_both_sides_of_relativity_have_the_same_exponents_for_every_element(diffuse, cardinal):
    elements = [element for element in SYMBOLS if element not in WITHOUT_DUNNING_SETS]
    assert len(elements) == 35
    for element in elements:
        names = (b.get(element, b["default"]) for b in relativity_bases(elements, diffuse))
        pair = [library_basis(series_member(name, cardinal), element).shells for name in names]
        assert have_the_same_exponents(*pair), element


@pytest.mark.parametrize(("element", "is_warned"), [("Ca", True), ("Zn", False), ("Ar", False)])
def test_a_recipe_that_subtracts_other_exponents_is_told_so(project, element, is_warned):
    project.write(f"""
systems: {{atom: {{atoms: {element}}}}}
calculations:
  plain: {{method: hf, basis: cc-pVDZ}}
  x2c: {{method: hf, basis: cc-pVDZ-DK, relativity: x2c}}
recipes: {{sum: {{base: {{calculation: plain}}, scalar: {{calculation: x2c, minus: plain}}}}}}
""")
    notes = first_round(project.folder / "study.yaml").plan.notes
    assert any("unc-cc-pVDZ" in note for note in notes) == is_warned


@pytest.mark.parametrize("method", ["mp2", "ccsd(t)"])
@pytest.mark.parametrize(("element", "largest"), [("Xe", 4), ("Rn", 4), ("Kr", 3)])
def test_a_target_starts_where_its_basis_grows(project, method, element, largest):
    """def2-SVP and def2-TZVPP have 50 functions each on Xe, and on Rn."""
    system = f"pair: {{atoms: {element} 0 0 0; He 0 0 4, fragments: [1, 1]}}"
    study_plan = planned(
        project, system, "{interaction: pair}", f"method: {method}, accuracy: 1 eV"
    )
    assert max(point.cardinal for point in study_plan.plan.points) == largest


@pytest.mark.parametrize("first_with_a_limit", [4, 9])
def test_energies_without_a_limit_are_not_called_a_failure(project, first_with_a_limit):
    project.write(hydrogen("method: mp2, accuracy: 1 eV"))
    (search,) = first_round(project.folder / "study.yaml").searches
    usual = search.progress[0].usual_error_bars

    def assess(quantity, level):
        return usual if level["valence"].cardinal >= first_with_a_limit else NoErrorBar.NO_LIMIT

    while search.is_open:
        search = search.next_round(assess)
    (progress,) = search.progress
    assert progress.level["valence"].cardinal >= 4 and not progress.failed_levels
    reason = "there is no larger basis that promises a smaller error bar"
    if first_with_a_limit == 4:
        assert (progress.stop_reason, dict(search.unanswered())) == ("", {})
    else:
        assert progress.stop_reason == reason
        assert dict(search.unanswered()) == {
            "bond in best": f"its energies give no limit, and {reason}"
        }


def test_planning_changes_neither_its_arguments_nor_any_file(project):
    """The results come from a dictionary here, in a folder that has no results/ at all."""
    project.write(hydrogen("method: mp2, accuracy: 0.3 kcal/mol, include: [core]"))
    finished = project.compute_jobs(Path("study.yaml"))
    with contextlib.chdir(project.folder):
        results = {name: store.result_of(name) for name in finished.plan.jobs}
    (elsewhere := project.folder / "elsewhere").mkdir()
    with contextlib.chdir(elsewhere):
        first = first_round(project.folder / "study.yaml")
        before = plan_file.plan_text(first.record())
        assert forecasts(first, results.get)["best"][1].jobs > 0
        assert next_rounds(first, {}.get) is first
        for _ in range(2):
            last = next_rounds(first, results.get)
            assert (
                plan_file.plan_text(last.record())
                == plan_file.plan_text(finished.record())
                != before
            )
    assert plan_file.plan_text(first.record()) == before and not first.plan.study.calculations
    assert not list(elsewhere.iterdir())


def ion_pair(metal, partner, charge=1):
    return (
        f"ion: {{atoms: {metal}, charge: {charge}}}, partner: {{atoms: {partner}}}, "
        f"pair: {{atoms: {metal} 0 0 0; {partner} 0 0 2.4, charge: {charge}}}"
    )


@pytest.mark.parametrize(
    ("systems", "keys", "terms"),
    [
        (ion_pair("Na", "He"), "", ["valence", "core"]),
        (ion_pair("Li", "Ar"), "", ["valence", "core"]),
        (ion_pair("Al", "He", 3), "", ["valence", "core"]),
        (ion_pair("Mg", "He"), "", ["valence"]),
        (ion_pair("Ca", "He", 2).replace("2.4", "4"), "", ["valence"]),
        (ion_pair("Na", "He"), "method: hf", ["valence"]),
        (ion_pair("Na", "Kr"), "include: []", ["valence"]),
        (ion_pair("Na", "He"), "include: [relativity]", ["valence", "relativity"]),
    ],
)
def test_an_ion_without_valence_electrons_gets_its_core(project, systems, keys, terms):
    study_plan = planned(project, systems, "pair -> ion + partner", f"accuracy: 1 eV, {keys}")
    (first,) = study_plan.record().targets["best"].stages["d"]
    assert [term.name for term in first] == terms


@pytest.mark.parametrize("systems", [ion_pair("Na", "Kr"), ion_pair("Na", "He", 9)])
def test_an_ion_whose_core_cannot_be_included_is_refused(project, systems):
    with pytest.raises(InputError, match=r"an ion of Na .* include: \[\]"):
        planned(project, systems, "pair -> ion + partner", "accuracy: 1 eV")


def test_a_target_on_an_alkali_anion_is_not_told_to_add_diffuse_functions(project):
    systems = "K: {atoms: K}, K-: {atoms: K, charge: -1}"
    notes = planned(project, systems, "K- -> K + e-", "accuracy: 1 eV").plan.notes
    project.write(f"systems: {{{systems}}}\ncalculations: {{c: {{method: hf, basis: def2-SVP}}}}")
    without_them = first_round(project.folder / "study.yaml").plan.notes
    (warning,) = [note for note in without_them if "diffuse" in note]
    assert warning.startswith("Warning: K-: ")
    assert not any("diffuse" in note or note.startswith("Warning: K-: ") for note in notes)


def test_a_failure_that_the_search_went_round_is_not_why_it_stops(project):
    """MP2 in cc-pVQZ fails. The search goes on in cc-pVTZ, and then its budget is spent."""
    project.write(hydrogen("accuracy: 1e-6 eV"))
    (search,) = first_round(project.folder / "study.yaml").searches
    first, failing, detour = CanonicalStep(2, 3), CanonicalStep(2, 4), CanonicalStep(3, 3)
    error_bars = {first: 1.0, failing: 0.01, detour: 0.5, CanonicalStep(3, 3, diffuse=True): 0.4}

    def assess(quantity, level):
        if level["valence"] == failing:
            return NoErrorBar.MISSING_RESULT
        return {"valence": error_bars}

    for expected in (failing, detour):
        search = search.next_round(assess)
        assert search.progress[0].level["valence"] == expected
    search = replace(search, entry=search.entry.model_copy(update={"budget": 1.0}))
    (progress,) = search.next_round(assess).progress
    assert progress.stop_reason.startswith("the next step, diffuse functions to X = 3, would take")
    assert progress.stop_reason.endswith("beyond the budget")


@pytest.mark.parametrize(
    ("target", "memory_mb", "words"),
    [
        ("accuracy: 1 eV", 10**6, "is expected to need no more than these."),
        ("accuracy: 0.1 kcal/mol, budget: 1 s", 10**6, "which is beyond the budget."),
        ("accuracy: 0.1 kcal/mol", 100, "where there is 100 MB."),
        ("accuracy: 1e-6 kcal/mol", 10**6, "no larger basis that promises a smaller error bar."),
    ],
)
def test_the_plan_says_what_will_stop_a_target(
    project, monkeypatch, capsys, target, memory_mb, words
):
    monkeypatch.chdir(project.write(hydrogen(target)).folder)
    monkeypatch.setattr(preview, "machine_memory_mb", lambda: memory_mb)
    preview.print_plan(Path("study.yaml"))
    assert capsys.readouterr().out.splitlines()[1].endswith(words)


def test_the_plan_counts_the_first_jobs_against_the_budget(project, monkeypatch, capsys):
    """The budget is enough for the further jobs, but not for those and the first together."""
    study = """
systems: {short: {atoms: H 0 0 0; H 0 0 0.7}, long: {atoms: H 0 0 0; H 0 0 0.8}}
differences: {a: {atomization: short}, b: {atomization: long}}
targets: {best: {accuracy: 0.5 kcal/mol, budget: 1 h}}
"""
    monkeypatch.chdir(project.write(study).folder)
    first = first_round(Path("study.yaml"))
    first_seconds = sum(job.estimate.seconds for job in first.plan.jobs.values())
    further_seconds = forecasts(first, {}.get)["best"][1].seconds
    for share, is_stopped in ((0.9, True), (1.1, False)):
        budget = further_seconds + share * first_seconds
        project.write(study.replace("1 h", f"{budget} s"))
        preview.print_plan(Path("study.yaml"))
        line = capsys.readouterr().out.splitlines()[1]
        assert "expected to add" in line and ("stops at its budget" in line) == is_stopped
