"""The script that remakes the published results."""

import shlex
from pathlib import Path

import pytest
from helpers import ROOT

from docs.recipes import book, remake
from ui import cli
from ui.cli import fit, run, sweep


@pytest.mark.parametrize("name", book.RECIPES)
def test_every_recipe_is_understood_measured_and_shown(name):
    for line in book.RECIPES[name]["commands"]:
        command, *words = shlex.split(line)
        {"sweep": sweep, "run": run, "fit": fit}[command].add_arguments(parser := cli.Parser())
        assert parser.read(words)
    claims = [claim["words"] for claim in book.RECIPES[name].get("claims", ())]
    assert list(book.measured()[name]["claims"]) == claims
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "recipes").glob("*.md"))
    assert pages.count(f"<!-- recipe: {name} -->") == 1


def test_a_ratio_carries_both_errors():
    Path("a.csv").write_text("x,way,v,v_error\n1,up,8,0.24\n1,back,2,0.08\n2,up,9,1\n")
    claim = {"file": "a.csv", "column": "v", "where": {"x": 1, "way": "up"}}
    assert remake.value_of(claim, Path()) == (8, 0.24)
    ratio = remake.value_of(claim | {"over": {"where": {"way": "back"}}}, Path())
    assert ratio == pytest.approx((4, 4 * 0.05))


@pytest.mark.parametrize(
    ("claim", "last_yes", "first_no"),
    [
        ({"published": 1, "error": 0.04}, 1.09, 1.11),
        ({"published": -1.6}, -1.69, -1.71),
        ({"above": 1}, 1.07, 1.05),
        ({"below": 1}, 0.93, 0.95),
    ],
)
def test_agreement_means_two_standard_errors(claim, last_yes, first_no):
    assert book.agrees(claim, last_yes, 0.03)
    assert not book.agrees(claim, first_no, 0.03)
