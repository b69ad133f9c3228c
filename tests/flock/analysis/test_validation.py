"""The known results hold, and each check of one is able to fail."""

from dataclasses import replace

import pytest
from helpers import cli

from flock.analysis import validation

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


def test_every_case_has_a_control_that_changes_it_and_says_where_its_value_is_from():
    for case in CASES:
        assert all(control.initial() != case.initial() for control in case.control_cases())
        assert case.kind == "exact" or (
            case.source and case.kind in ("published", "another implementation")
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
