"""Whatever the check of a timeline accepts must play to its end."""

import random
from pathlib import Path

import pytest
import tomli_w

from flock import Field, FieldParams, Params, Simulation
from flock.core.rules.code import from_file
from flock.errors import Halted, InputError
from ui.playback.player import Player
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import open_scene, read_scene

RULE = "def rule(birds, wind=0.1, R=1, r=2.0, on=True):\n    return birds.wish + wind\n"
BIRDS = {
    "noise": [0, 0.3, 1.5, 3],
    "noise_kind": ["gaussian", "uniform", "vectorial"],
    "n": [1, 30],
    "box": [1, 5, [6, 3], [4, 3, 2]],
    "density": [0.06, 1],
    "dimensions": [2, 3],
    "boundary": ["periodic", "reflecting", "open"],
    "hull_force": ["none", "mean"],
    "attractor_range": ["no limit", 2],
    "rule.wind": [0, 1],
    "rule.Wind": [2],
    "RULE.R": [3],
    "rule.on": [False],
}
FIELD = {"box": [4, 8, [32, 16]], "cell": [1, 2, 4], "density": [0.9, 1.3], "rule.wind": [1]}
OTHERS = {
    "state": ["birds.npz", "field.npz"],
    "add_predator": [[1, 1], [1, 1, 1]],
    "move_predator": [{"x": 2, "y": 1}, {"x": 1, "y": 2, "z": 1}],
    "remove_predator": [0],
    "view": [{"center": [1, 1, 1], "zoom": 2}, {"center": "none", "picked": 9}, {"picked": 2}],
}


def scene_of(document):
    Path("mine.py").write_text(RULE)
    return with_rules(read_scene(document, Path), [from_file(Path("mine.py"))])


def random_scene(draw):
    """Entries are added one at a time, and those that the check refuses are left out."""
    is_field = draw.random() < 0.25
    document = {"model": "field" if is_field else "birds", "params": {"box": 8}, "timeline": []}
    scene = scene_of(document)
    for step in range(14):
        table = draw.choice([BIRDS, FIELD if is_field else BIRDS, OTHERS, BIRDS])
        values = {k: draw.choice(table[k]) for k in draw.sample(list(table), draw.randint(1, 2))}
        entry = {"step": step / 2, "over": draw.choice([0, 2.5, 6])}
        document["timeline"].append(entry | (values if table is OTHERS else {"set": values}))
        try:
            scene = scene_of(document)
        except InputError:
            document["timeline"].pop()
    return scene, tomli_w.dumps(document)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a predator or attractor far outside")
@pytest.mark.parametrize("seeds", [range(40), range(40, 600)])
def test_a_random_timeline_that_is_accepted_plays_to_its_end(seeds):
    Simulation(Params(n=9, box=4)).save("birds.npz")
    Field(FieldParams(box=8)).save("field.npz")
    for seed in seeds:
        scene, text = random_scene(random.Random(seed))
        player = Player(scene)
        try:
            for clock in range(15):
                player.run_to(clock)
                player.frame()
        except Halted as error:
            assert "blew up" in str(error), text
        except Exception as error:
            raise AssertionError(f"seed {seed}:\n{text}") from error
        else:
            assert player.clock == 14


def noises(timeline):
    player = Player(scene_of({"params": {"noise": 1.5}, "timeline": timeline}))
    return [player.run_to(step) or player.source.params.noise for step in range(5)]


def test_a_glide_into_uniform_noise_stays_within_its_range():
    glide = {"step": 0, "over": 4, "set": {"noise": 0.3}}
    assert noises([glide]) == pytest.approx([1.5, 1.2, 0.9, 0.6, 0.3])
    both = glide | {"set": {"noise": 0.3, "noise_kind": "uniform"}}
    assert noises([both]) == pytest.approx([1, 1, 0.9, 0.6, 0.3])
    later = {"step": 1, "set": {"noise_kind": "uniform"}}
    assert noises([glide, later]) == pytest.approx([1.5, 1, 0.9, 0.6, 0.3])


def test_a_glide_ends_at_once_where_its_values_would_not_go_together():
    timeline = [{"step": 0, "over": 9, "set": {"box": 40}}, {"step": 1, "set": {"cell": 8}}]
    player = Player(scene_of({"model": "field", "params": {"box": 8}, "timeline": timeline}))
    player.run_to(1)
    assert (player.source.params.box, player.source.params.cell) == (40, 8)


@pytest.mark.parametrize("over", [0, 2])
def test_an_argument_in_another_case_is_set_unless_that_is_ambiguous(over):
    entry = {"step": 0, "over": over, "set": {"rule.Wind": 2, "rule.R": 5}}
    (player := Player(scene_of({"timeline": [entry]}))).run_to(3)
    assert player.frame().rule.arguments() == {"wind": 2, "R": 5, "r": 2, "on": True}


def test_too_many_markers_are_refused_when_the_scene_is_opened():
    Path("a.toml").write_text("[[timeline]]\nstep = 1\nadd_attractor = [1, 1]\n" * 1001)
    with pytest.raises(InputError, match="at most 1,000 attractors"):
        open_scene(Path("a.toml"))
