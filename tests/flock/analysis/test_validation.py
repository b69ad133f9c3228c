"""The known results hold, and each check of one is able to fail."""

from dataclasses import replace

import pytest
from helpers import cli

from flock.analysis import validation
from flock.birds.step_runner import StepRunner

CASES = validation.cases()


def each(cases, quick_seconds):
    return [
        pytest.param(case, id=case.case, marks=[pytest.mark.slow] * (case.cost >= quick_seconds))
        for case in cases
    ]


@pytest.mark.parametrize("case", each(CASES, 0.1))
def test_known_results(case):
    assert validation.measure(case) == pytest.approx(case.value, abs=case.tolerance)


@pytest.mark.parametrize("control", each([c for case in CASES for c in case.control_cases()], 0))
def test_every_control_misses(control):
    assert abs(validation.measure(control) - control.value) > control.tolerance


@pytest.mark.parametrize("case", each([c for c in CASES if c.kind == "reference"], 0))
def test_the_reference_follows_the_engine_for_a_few_steps_without_using_it(case, monkeypatch):
    short = replace(case, discard=2, steps=4, every=min(case.every, 2))
    compiled = short.run(1)
    monkeypatch.setattr(StepRunner, "advance", None)
    assert short.reference_cases()[0].run(1) == pytest.approx(compiled, rel=2e-3, abs=2e-4)


@pytest.mark.slow
def test_validate_remakes_a_value_with_the_reference_and_refuses_others(capsys):
    assert cli("validate varying-speed --reference") == 0
    (row,) = (line.split() for line in capsys.readouterr().out.splitlines() if "±" in line)
    assert float(row[-2]) == pytest.approx(float(row[2]), abs=0.002)
    assert cli("validate gas-binder --reference") == 2
    assert cli("validate mill --reference --controls") == 2
    said = capsys.readouterr().err
    assert "gas-binder is not from flock.reference" in said
    assert "not both" in said


def test_the_leak_loses_far_more_mass_than_the_check_allows():
    (control,) = next(case for case in CASES if case.case == "field-mass").control_cases()
    assert replace(control, discard=20).run(0) < control.value - 1


def test_every_case_has_a_control_that_changes_it_and_says_where_its_value_is_from():
    for case in CASES:
        for control in case.control_cases():
            assert control.initial() != case.initial() or control.params.endswith(" leak")
        assert case.kind == "exact" or (
            case.source and case.kind in ("published", "another implementation", "reference")
        )


@pytest.mark.slow
def test_validate_fails_on_a_miss_and_on_a_control_that_passes(monkeypatch, capsys):
    right = CASES[0]
    wrong = replace(right, case="wrong", value=0.5, kind="published")
    lax = replace(right, case="lax", tolerance=1)
    monkeypatch.setattr(validation, "cases", lambda: [right, wrong, lax])
    assert cli("validate") == 1
    said = capsys.readouterr().out
    assert [line.split()[-1] for line in said.splitlines()[1:4]] == ["ok", "MISS", "ok"]
    assert "Published values: wrong" in said
    assert cli("validate lax --controls") == 1
    assert "CANNOT TELL" in capsys.readouterr().out
