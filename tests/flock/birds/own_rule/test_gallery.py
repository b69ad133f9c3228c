"""The bundled rules, and the trust that they alone get. `validate` checks their known values."""

from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, rows

from flock import Params, Simulation, reference
from flock.core.rules import bundled
from flock.core.rules.code import from_file
from ui.playback.player import Player
from ui.scene import presets
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import open_scene


def flown(name, params, **arguments):
    sim = Simulation(params, 1, rule=name)
    sim.set(rule=arguments)
    sim.step(300)
    return sim


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("name", bundled.NAMES)
def test_each_is_short_resumes_by_its_name_alone_and_flees_a_predator(name, dimensions):
    assert len(bundled.bundled_code(name).source.splitlines()) <= 32
    sim = Simulation(Params(n=60, box=5, noise=0, flee_radius=9, dimensions=dimensions), rule=name)
    sim.step(3)
    sim.save("a.npz")
    twin = Simulation.load("a.npz")
    assert Simulation(rule=twin.rule).snapshot().rule.is_bundled
    for flock in (sim, twin):
        flock.step(3)
    assert np.array_equal(twin.positions, sim.positions)
    sim.move_predator(sim.add_predator(2, 2), 2, 2, held=True)
    away = sim.params.space.displacement(sim.predators, sim.positions)
    sim.step()
    assert (np.vecdot(sim.directions, away) > 0).all()


def test_each_has_a_preset_but_vicseks_own():
    named = {rule.name for name in presets.NAMES if (rule := presets.preset(name).initial.rule)}
    assert named == set(bundled.NAMES) - {"vicsek"}


def test_only_a_bundled_rule_runs_because_a_file_names_it(capsys):
    def chase(birds):
        return birds.wish

    for name in ("nematic", "nematic.py", "mine"):
        Path(name).write_text("open('ran', 'w').close()\ndef rule(birds): return birds.wish")
    Path("a.toml").write_text("rule = 'nematic'")
    assert with_rules(open_scene(Path("a.toml")), []).initial.build().own_observables()
    Simulation(rule=chase).save("a.npz")
    for name in ("nematic.py", "./nematic", "mine", "../gallery/nematic", "__init__"):
        Path("a.toml").write_text(f"rule = '{name}'")
        assert cli("run a.toml --out a") == 2
        assert "never runs code" in capsys.readouterr().err
    with pytest.raises(ValueError, match="the rule 'chase', whose code is never opened"):
        Simulation.load("a.npz")
    assert cli("render --rule nematic --seconds 0 --size 64x64 --out a.png") == 0
    assert "write ./nematic" in capsys.readouterr().err
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("scene", "flags", "said"),
    [
        ("seed = 1", "--rule bearing", "did you mean 'bearings'"),
        ("[rule]\nname = 'chase'\nvalues = { fle = 1 }", "", "no argument 'fle': did you mean"),
        ("rule = 'chase'\n[[timeline]]\nstep = 1\nset = { rule.x = 1 }", "", "timeline at step 1"),
        ("rule = 'nematic'\n[view]\ngraph = 'nematic'", "", "did you mean 'nematic_order'"),
        ("[view]\ngraph = 'nematic_order'", "", "unknown graph"),
        ("model = 'field'\nrule = 'chase'", "", "is for birds"),
    ],
)
def test_a_mistake_is_named(scene, flags, said, capsys):
    Path("a.toml").write_text(scene)
    assert cli(f"run a.toml {flags} --out a") == 2
    assert said in capsys.readouterr().err


def test_a_timeline_changes_between_bundled_rules_and_the_users_takes_their_place_if_given():
    Simulation().save("plain.npz")
    Path("a.toml").write_text(
        "rule = 'chase'\n[[timeline]]\nstep = 2\nrule = 'nematic'\n"
        "[[timeline]]\nstep = 4\nstate = 'plain.npz'"
    )
    Path("mine.py").write_text("def rule(birds): return birds.wish")

    def followed(*codes):
        player = Player(with_rules(open_scene(Path("a.toml")), codes))
        rules = ((player.run_to(step), player.frame().rule)[1] for step in (1, 3, 5))
        return [rule and rule.name for rule in rules]

    assert followed() == ["chase", "nematic", None]
    assert followed(from_file(Path("mine.py"))) == ["mine.py", "nematic", "mine.py"]


@pytest.mark.slow
def test_nematic_rods_order_with_no_net_flow_and_run_reports_that():
    assert cli("run --rule nematic --n 400 --box 10 --noise 0.1 --seed 1 --steps 301 --out a") == 0
    rods, birds = (flown("nematic", Params(n=400, box=10, noise=0.1), oncoming=v) for v in (-1, 1))
    reported = float(rows("a/series.csv")[-1]["nematic_order"])
    assert reported == pytest.approx(abs(np.exp(2j * rods.headings).mean()), abs=1e-6)
    assert rods.measure("order") < 0.4 < 0.9 < min(reported, birds.measure("order"))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_informed_lead_the_flock_their_way(dimensions):
    params = Params(box=6, noise=0.1, dimensions=dimensions)
    way = flown("informed", params, degrees=200).directions.mean(axis=0)
    assert way[:2] @ (np.cos(np.radians(200)), np.sin(np.radians(200))) > 0.85


@pytest.mark.slow
def test_in_the_chase_hunters_close_in_and_prey_keep_away():
    def prey_near_hunters(**arguments):
        sim, met = flown("chase", Params(n=400, box=30, radius=2), **arguments), []
        for _ in range(40):
            sim.step(10)
            i, j = reference.pairs_within(sim.positions, 1, sim.params)
            met.append(((i % 10 == 0) & (j % 10 != 0)).sum())
        return np.mean(met)

    neither = prey_near_hunters(chase=0, flee=0)
    assert prey_near_hunters(chase=0) < neither / 1.5 < neither * 1.5 < prey_near_hunters(flee=0)


@pytest.mark.slow
def test_the_presets_show_a_turn_that_sweeps_outward_and_kinds_that_never_stop_circling():
    sim, turned = presets.preset("inertial-spin").initial.build(), []
    from_middle = np.abs(sim.positions[:, 0] - 32)
    for _ in range(3):
        sim.step(30)
        turned.append(np.percentile(from_middle[np.abs(sim.headings) > 0.4], 95))
    assert np.diff(turned) == pytest.approx([7, 7], abs=2.5)
    (sim := presets.preset("non-reciprocal").initial.build()).step(5000)
    assert abs(sim.series(200, "turning")["turning"].mean()) == pytest.approx(0.05, abs=0.002)


@pytest.mark.slow
def test_the_manuals_worked_example_gives_its_plot():
    page = (ROOT / "docs" / "own-rule.md").read_text("utf-8")
    head = bundled.bundled_code("vicsek").source.partition("def rule")[0]
    Path("recordings").mkdir()
    Path("recordings/my_vicsek.py").write_text(head + page.split("```python\n")[1].split("```")[0])
    assert cli(page.split("```text\nvicsek-lab ")[1].split("\n")[0]) == 0
    constancy = [float(row["constancy"]) for row in rows("stubborn/summary.csv")]
    assert constancy[-1] > constancy[0] + 0.1
    assert Path("stubborn/constancy.png").exists()
