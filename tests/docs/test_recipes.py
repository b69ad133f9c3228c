"""The script that remakes the published results."""

import shlex
from pathlib import Path

import pytest
from helpers import ROOT
from PIL import Image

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


@pytest.mark.slow
def test_a_small_recipe_is_remade_from_its_commands_to_its_figure_and_table(monkeypatch, tmp_path):
    """Birds that see no one have an order of √(π/4n)."""
    command = "sweep --radius 0 --noise 9 --vary n=16:256:4:log --steps 3000 --fit power:order"
    claim = {"file": "gas/fit_power_order.csv"}
    claims = [
        claim | {"words": "Right", "published": -0.5},
        claim | {"words": "Wrong", "published": -1},
    ]
    plots = ["gas/order.png", "gas/fit_power_order.png"]
    recipe = {"commands": [f"{command} --out gas"], "plots": plots, "claims": claims}
    (pages := tmp_path / "docs" / "recipes").mkdir(parents=True)
    (images := tmp_path / "docs" / "images").mkdir()
    (pages / "gas.md").write_text("## A gas\n\n<!-- recipe: gas -->\n")
    monkeypatch.setattr(book, "RECIPES", {"gas": recipe})
    monkeypatch.setattr(book, "HERE", pages)
    monkeypatch.setattr(book, "MEASURED", pages / "measured.json")
    monkeypatch.setattr(remake, "IMAGES", images)
    monkeypatch.setattr(remake.tables, "refresh_pages", lambda: None)
    monkeypatch.setattr("sys.argv", ["remake.py", "runs"])
    remake.main()
    right, wrong = book.comparison()
    assert (right[0], right[3], wrong[3]) == ("[Right](recipes/gas.md#a-gas)", "yes", "**no**")
    assert "4 of 4 points settled" in book.block("gas")
    with Image.open(images / "gas.png") as figure:
        assert figure.width > 2 * figure.height == 800
        assert len(figure.getcolors()) > 5
