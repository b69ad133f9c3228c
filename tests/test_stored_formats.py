"""Files of each format, which every later release must open whole. Never regenerate them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, decode

from flock import Field, FieldParams, Params, Simulation, Tracks
from flock.analysis import load_sweep, sweep
from flock.analysis.plan import make_plan
from flock.birds.observables import OBSERVABLES
from flock.core.initial_conditions import continuing_from
from flock.core.rules.code import from_file, from_function
from flock.core.state_file import read_state
from flock.errors import InputError
from ui.birds.layers import BirdLayer
from ui.playback.player import Player
from ui.recording import movie_process
from ui.recording.journal import find_unfinished, keep_scene_only
from ui.scene.keyframe_checks import is_as_recorded
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import open_scene
from ui.work.last_work import read_work

STORED = ROOT / "tests" / "format1"


def test_the_state_opens():
    sim = Simulation.load(STORED / "state.npz")
    assert (sim.params, sim.seed, sim.steps) == (Params(n=12, box=(8, 6), noise=0.4), 3, 5)
    assert sim.positions[0].tolist() == [6.453677959389061, 2.0441237760420523]
    assert sim.predators.tolist() == [[7.324753135442734, 1.6055199429392815]]
    assert sim.attractors.tolist() == [[4, 3]]
    assert sim.measure("turning") == pytest.approx(-0.14612546367244345)
    sim.step()
    assert sim.measure("order") == pytest.approx(0.6406858142820913, abs=1e-5)


def test_the_scene_opens_and_plays():
    scene = open_scene(STORED / "scene.toml")
    assert (scene.title, scene.suggestion, scene.movie["fps"]) == ("Format 1", "Open it.", 25)
    player = Player(scene)
    player.run_to(10)
    sim = player.source
    assert (sim.seed, sim.steps, sim.params.n, sim.params.noise) == (7, 15, 24, 0.5)
    assert (player.title, player.view.zoom, player.view.colour) == ("Later", 2, "density")
    assert sim.predators[0].tolist() == [2, 2]
    assert sim.attractors.tolist() == [[3, 3], [5, 5]]
    player.run_to(21)
    assert player.source.steps == 6


def test_the_sweep_opens_and_counts_as_done():
    order = [0.9772931346894671, 0.26361044848615844]
    assert load_sweep(STORED / "sweep")["order"] == pytest.approx(order)
    shutil.copytree(STORED / "sweep", "copy")
    again = sweep(
        Params(n=12, box=4),
        {"noise": [0.2, 1.5]},
        20,
        discard=4,
        repeats=2,
        observables=["milling"],
        out="copy",
    )
    assert again["order"] == pytest.approx(order)


def test_a_half_finished_sweep_resumes_though_it_lacks_newer_parameters():
    shutil.copytree(STORED / "sweep", "copy")
    Path("copy/runs/point00001_repeat001.csv").unlink()
    plan = json.loads(Path("copy/sweep.json").read_text())
    del plan["params"]["leader_turn"], plan["params"]["hull_strength"]
    Path("copy/sweep.json").write_text(json.dumps(plan))
    line = "sweep --n 12 --box 4 --vary noise=0.2,1.5 --steps 20 --discard 4 --repeats 2"
    assert cli(f"{line} --observables milling --out copy --leader-turn 1") == 2
    assert cli(f"{line} --observables milling --out copy") == 0
    assert load_sweep("copy")["order"] == pytest.approx(
        load_sweep(STORED / "sweep")["order"], abs=1e-4
    )


def test_a_sweep_from_a_state_knows_it_by_the_released_digest():
    plan = make_plan(continuing_from(read_state(STORED / "state.npz")), {"noise": [1]}, 5)
    assert plan.description()["state"] == "da51ba48f0c86d7a"


def test_a_released_sweep_with_an_observable_since_corrected_says_so():
    sweep(Params(n=9), {"noise": [1]}, 5, observables=["hull_area"], out="s", progress=False)
    plan = json.loads(Path("s/sweep.json").read_text())
    plan["format"] = 1
    Path("s/sweep.json").write_text(json.dumps(plan))
    with pytest.warns(UserWarning, match="wrong values of hull_area"):
        load_sweep("s")
    with pytest.raises(InputError, match="wrong values of hull_area"):
        sweep(Params(n=9), {"noise": [1]}, 5, observables=["hull_area"], out="s")


FORMAT_2 = ROOT / "tests" / "format2"
LIFELIKE = Params(
    n=12,
    box=(4, 3),
    noise=0.4,
    separation_strength=1,
    cohesion_strength=0.2,
    attractor_range=2,
    max_turn_degrees=20,
    speed_exponent=2,
)


def test_the_state_and_scene_of_format_2_open():
    sim = Simulation.load(FORMAT_2 / "state.npz")
    assert (sim.params, sim.steps) == (LIFELIKE, 25)
    assert sim.unwrapped_positions[0].tolist() == [-1.7520917283362958, 1.2391705789377958]
    assert sim.measure("mean_speed") == pytest.approx(0.09593659204741319)
    player = Player(open_scene(FORMAT_2 / "scene.toml"))
    player.run_to(4)
    params = player.source.params
    assert (params.cohesion_radius, params.plain_vicsek, player.view.equation) == (1.5, True, True)


def test_an_unfinished_recording_of_format_2_opens_with_its_past_and_is_finished():
    shutil.copytree(FORMAT_2 / "recording", "copy")
    (recording,) = find_unfinished(Path("copy"))
    movie_process.finish(recording)
    assert decode(recording.name.with_suffix(".mp4"))[0].shape == (14, 482, 756, 3)
    scene = open_scene(recording.name.with_suffix(".toml"))
    frame = Player(scene).frame()
    assert (scene.release, scene.movie["max_size"]) == ("0.2.0", "5 MB")
    assert (len(frame.graph.values), frame.graph.marks[0].label) == (frame.step + 1, "σ 0.25")
    assert frame.layer(BirdLayer).trails.shape == (6, 12, 2)


@pytest.mark.parametrize("name", ["past", "past_graphs", "past_trails", "past_track", "past_path"])
@pytest.mark.parametrize("value", [np.zeros(3), np.full((6, 12, 2), np.nan), np.array("[1]")])
def test_a_damaged_past_is_named(name, value):
    (path,) = (FORMAT_2 / "recording").glob("*.npz")
    with np.load(path) as arrays:
        np.savez("a.npz", **dict(arrays) | {name: value})
    with pytest.raises(InputError, match=r"a\.npz: its 'past"):
        open_scene(Path("a.npz"))


def test_the_sweep_of_format_2_resumes():
    shutil.copytree(FORMAT_2 / "sweep", "copy")
    Path("copy/runs/point00001_repeat000.csv").unlink()
    given = {"discard": 4, "observables": ["mean_speed"], "out": "copy"}
    table = sweep(LIFELIKE, {"speed_exponent": [1, 4]}, 20, **given)
    assert table["mean_speed"] == pytest.approx([0.4561484804997842, 0.3154097199672833], abs=1e-3)


@pytest.mark.slow
def test_a_sweep_of_all_observables_resumes_though_there_are_more_now():
    released = list(OBSERVABLES)[: list(OBSERVABLES).index("mean_speed")]
    sweep(Params(n=9), {"noise": [1, 2]}, 5, observables=released, out="s", progress=False)
    Path("s/runs/point00001_repeat000.csv").unlink()
    assert cli("sweep --n 9 --vary noise=1,2 --steps 5 --observables all --out s") == 0
    assert "mean_speed" not in load_sweep("s")


FORMAT_3 = ROOT / "tests" / "format3"
IN_SPACE = Params(n=12, box=(4, 3, 2), dimensions=3, noise=0.3, level_strength=0.2)


def test_the_state_and_scene_of_format_3_open():
    sim = Simulation.load(FORMAT_3 / "state.npz")
    assert (sim.params, sim.steps, sim.attractors.tolist()) == (IN_SPACE, 25, [[2, 2, 1]])
    unwrapped = [-2.971498117026403, 0.14720171306708885, 2.4608991663816218]
    assert sim.unwrapped_positions[0].tolist() == unwrapped
    assert sim.predators.tolist() == [[2.9172893166542053, 2.6429715305566788, 1.3487932123243809]]
    assert sim.measure("turning") == pytest.approx(0.16662949409963923)
    player = Player(open_scene(FORMAT_3 / "scene.toml"))
    assert (player.view.theme, player.view.azimuth, player.view.center) == ("dusk", 40, (1, 1, 1))
    player.run_to(2)
    assert player.source.attractors.tolist() == [[2, 2, 1], [3, 2, 1]]
    assert player.source.predators[1].tolist() == [1, 2, 1.5]
    player.run_to(7)
    assert player.frame().params.box == (4, 3)


def test_the_sweep_of_format_3_resumes():
    shutil.copytree(FORMAT_3 / "sweep", "copy")
    Path("copy/runs/point00001_repeat000.csv").unlink()
    given = {"discard": 4, "observables": ["milling"], "out": "copy"}
    table = sweep(IN_SPACE, {"box": [(4, 3, 2), 3]}, 20, **given)
    assert table["milling"] == pytest.approx([0.17785680051892996, 0.17166984658688306], abs=1e-3)


FORMAT_4 = ROOT / "tests" / "format4"
FLUID = FieldParams(box=(8, 6), density=1.3, noise=0.05, dilation=0.1)


def test_the_state_and_scene_of_format_4_open():
    field = Field.load(FORMAT_4 / "state.npz")
    assert (field.params, field.seed, field.time) == (FLUID, 3, 25)
    assert field.density[1, 2] == 1.0825446636479341
    assert field.momentum[1, 2].tolist() == [0.43475871643778896, -0.10731368519391221]
    assert field.predators.tolist() == [[3.860903169752657, 2.1696671589842054]]
    assert field.snapshot().tracers[0].tolist() == [7.540824050509732, 0.8624609676907248]
    assert field.series(1)["order"] == pytest.approx([0.42083429964054353])
    player = Player(open_scene(FORMAT_4 / "scene.toml"))
    player.run_to(3)
    assert player.source.measure("order") == pytest.approx(0.4523079056715482)


def test_the_sweep_of_format_4_resumes():
    shutil.copytree(FORMAT_4 / "sweep", "copy")
    Path("copy/runs/point00001_repeat000.csv").unlink()
    given = {"discard": 4, "observables": ["banding"], "out": "copy"}
    table = sweep(FLUID, {"density": [1.2, 1.6]}, 20, **given)
    assert table["order"] == pytest.approx([0.28948295, 0.4600938])


WIND = """\
def rule(birds, strength=0.5):
    birds.colours = birds.positions[:, 0] > 2
    return birds.wish + (strength, 0)
"""


def test_the_files_of_format_4_that_name_a_rule_open_and_resume_with_it():
    Path("wind.py").write_text(WIND)
    code = from_file(Path("wind.py"))
    sim = Simulation.load(FORMAT_4 / "rule.npz", rule=code.function)
    assert sim.snapshot().shades.tolist() == [1, 0, 0, 1, 1, 0, 1, 1, 0, 1, 1, 0]
    assert sim.series(1)["order"] == pytest.approx([0.98982927], abs=1e-5)
    player = Player(with_rules(open_scene(FORMAT_4 / "rule.toml"), [code]))
    player.run_to(4)
    assert player.source.directions.mean(axis=0) == pytest.approx([-0.574738, -0.151162], abs=1e-4)
    shutil.copytree(FORMAT_4 / "rule-sweep", "copy")
    Path("copy/runs/point00001_repeat000.csv").unlink()
    line = "sweep --rule wind.py --n 12 --box 4 --vary rule.strength=0,1 --steps 20 --discard 4"
    assert cli(f"{line} --out copy") == 0
    assert load_sweep("copy")["order"] == pytest.approx([0.977436, 0.979161], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "steps", "order"), [("birds", 75, 0.4865423176705695), ("field", 35, 0.41757739237660)]
)
def test_the_recordings_of_format_5_open_with_their_keyframes(name, steps, order):
    scene = open_scene(ROOT / "tests" / "format5" / f"{name}.toml")
    assert is_as_recorded(scene)
    last, history = scene.timeline[-1].edit.keyframe.load()
    assert (last.step, len(history.graphs["order"])) == (steps, steps + 1)
    assert history.graphs["order"][-1] == pytest.approx(order, abs=1e-12)
    (player := Player(scene)).run_to(scene.timeline[-1].step)
    assert player.source.steps == steps
    assert player.source.measure("order") == pytest.approx(order, abs=1e-4)


def test_the_obstacles_of_format_5_open_in_a_state_a_scene_and_a_half_finished_sweep():
    stored = ROOT / "tests" / "format5"
    sim = Simulation.load(stored / "obstacles.npz")
    assert [(each["points"].tolist(), each["radius"]) for each in sim.obstacles] == [
        ([[2, 2], [5, 3], [5, 6]], 0.25),
        ([[2.5, 5]], 0.75),
    ]
    sim.step()
    assert sim.measure("order") == pytest.approx(0.48347778291927535, abs=1e-5)
    (player := Player(open_scene(stored / "obstacles.toml"))).run_to(5)
    lines = [each["points"].tolist() for each in player.source.obstacles]
    assert lines == [[[3, 5]], [[6, 4], [6, 5]]]
    shutil.copytree(stored / "sweep", "copy")
    Path("copy/runs/point00001_repeat000.csv").unlink()
    options = {"discard": 4, "repeats": 1, "seed": 1, "out": "copy"}
    table = sweep(sim.params, {"noise": [0.1, 0.9]}, 20, obstacles=sim.obstacles, **options)
    assert table["order"] == pytest.approx([0.567768, 0.275796], abs=1e-4)
    with pytest.raises(InputError, match="obstacles"):
        sweep(sim.params, {"noise": [0.1, 0.9]}, 20, **options)


def test_a_state_of_format_5_keeps_a_bundled_rule_with_its_memory_and_measurements():
    stored = ROOT / "tests" / "format5"
    sim = Simulation.load(stored / "inertial-spin.npz")
    assert sim.series(5)["order"][-1] == pytest.approx(0.682172, abs=1e-5)
    assert Simulation.load(stored / "nematic.npz").measure("nematic_order") == 0.8921120585810864


def test_a_state_of_format_5_keeps_tracks_and_the_model_beside_them():
    (tracks := Tracks.load(ROOT / "tests" / "format5" / "tracks.npz")).step(2)
    assert (tracks.frames, tracks.fps, tracks.steps) == (12, pytest.approx(25), 5)
    assert tracks.measure("order") == pytest.approx(0.862491, abs=1e-5)
    assert tracks.snapshot().bird_orders[5] == pytest.approx(0.575117, abs=1e-5)


def test_a_state_of_format_6_keeps_the_gaps_at_jumps_and_a_periodic_box():
    tracks = Tracks.load(ROOT / "tests" / "format6" / "tracks.npz")
    table = tracks.to_dataframe()
    assert table["speed"].dropna().tolist() == pytest.approx([30] * (11 * 4 - 2))
    assert (tracks.params.space.size, table.attrs["frame_rate_assumed"]) == ((50, 50), True)


@pytest.mark.parametrize("digest", ["0" * 16, "0" * 32], ids=["0.4", "0.5"])
def test_a_function_with_an_older_digest_resumes_its_sweep_only_if_whole_runs_fly_alike(digest):
    def rule_from(step):
        return lambda birds: birds.wish + (birds.step > step)

    def resumed(rule):
        return sweep(Params(n=9), {"noise": [0.1, 1]}, 200, rule=rule, out="s", progress=False)

    whole = resumed(rule_from(150))["order"]
    Path("s/runs/point00001_repeat000.csv").unlink()
    with pytest.raises(InputError, match="has changed since"):
        resumed(rule_from(170))
    plan = json.loads(Path("s/sweep.json").read_text())
    plan["rule"]["digest"] = digest
    Path("s/sweep.json").write_text(json.dumps(plan))
    with pytest.raises(InputError, match="no longer flies as it did"):
        resumed(rule_from(170))
    assert resumed(rule_from(150))["order"].tolist() == whole.tolist()


def test_only_the_parameters_that_were_changed_count_in_a_digest():
    def holding(params):
        return from_function(lambda birds: birds.wish * params.obstacle_range).digest

    older = Params()
    del vars(older)["obstacle_range"]
    assert holding(Params(obstacle_range=3)) != holding(Params()) == holding(older)


def test_an_unfinished_recording_whose_rule_no_longer_loads_says_what_to_do():
    shutil.copytree(FORMAT_2 / "recording", "copy")
    (recording,) = find_unfinished(Path("copy"))
    (folder := recording.trusted_code().folder).mkdir(parents=True)
    (folder / "a.pickle").write_bytes(b"cflock.own_rule.code\nfrom_source\n.")
    with pytest.raises(InputError, match="press No movie"):
        list(recording.trusted_code())
    assert open_scene(keep_scene_only(recording)).release == "0.2.0"


def test_a_slide_and_the_last_work_of_format_6_open_with_words_pause_curve_and_moved_bird():
    stored = ROOT / "tests" / "format6"
    work = read_work(stored / "work")
    for scene in (open_scene(stored / "talk" / "01 Σ.toml"), work.talk.slides[0].scene):
        frame = (player := Player(scene)).frame()
        assert (frame.title, frame.caption, scene.paused) == ("Σ", "Twelve birds", True)
        assert (frame.step, frame.view.transition, list(frame.curve)) == (600, True, [0.4])
        player.run_to(5)
        assert player.source.positions[3].tolist() == [1, 2]
    assert work.open_page.left.scene(work.open_page.scene).initial.params.noise == 0.9
