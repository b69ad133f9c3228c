"""However a flock is started, it flies the same; and any name of an argument survives the trip."""

import random
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from helpers import Driver, cli, recorded, rows, slow, wait_until

from flock import Field, FieldParams, Params, Simulation
from flock.analysis import executors, sweep
from flock.core.edits import AddObstacles
from flock.core.obstacles import read_obstacle
from flock.core.rules.code import from_file
from ui.playback.player import Player
from ui.recording.journal import JournalReader
from ui.recording.movie_queue import MovieQueue
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import open_scene
from ui.scene.words import Words
from ui.window.flock_thread.messages import AddSlide, SaveWork
from ui.work.last_work import newest_copy, read_work

STEPS = 12
RULES = {
    "keeps the wish": "def rule(birds):\n  return birds.wish",
    "draws numbers": "def rule(birds, size=0.5):\n"
    "  birds.colours = birds.wish[:, 0] > 0\n"
    "  seen = birds.directions + birds.sum_over_neighbours(birds.directions)\n"
    "  return seen + size * birds.rng.normal(size=seen.shape)",
    "draws from NumPy": "import numpy as np\ndef rule(birds):\n"
    "  return birds.wish + np.random.normal(size=birds.wish.shape)",
    "counts its calls": "calls = [0]\ndef rule(birds):\n  calls[0] += 1\n"
    "  return birds.wish + 0.1 * (calls[0] % 3)",
    "remembers": "from lab import RATE\ndef rule(birds):\n"
    "  trace = birds.memory.setdefault('trace', birds.directions)\n"
    "  trace += RATE * (birds.wish - trace)\n"
    "  birds.measure('mean_trace', trace.mean())\n"
    "  return birds.with_pulls(trace)",
}


class Flock:
    """A flock drawn at random, and each way to ask for it."""

    def __init__(self, number):
        draw, self.is_field = random.Random(number), number % 4 == 3
        self.values = {"box": 8, "noise": 0.05, "density": 1.3}
        dimensions, self.rule = 2, None
        if not self.is_field:
            dimensions = 2 + number % 2
            self.values = {
                "n": 40,
                "box": 5,
                "noise": 0.3,
                "dimensions": dimensions,
                "boundary": draw.choice(["periodic", "reflecting", "open", "round"]),
                "noise_kind": draw.choice(["gaussian", "uniform", "vectorial"]),
                "neighbours": draw.choice(["radius", "nearest"]),
                "separation_strength": draw.choice([0, 1]),
            }
            self.rule = [None, *RULES][number // 2 % 6 - 1]
            Path("mine.py").write_text(RULES.get(self.rule, ""))
            Path("lab.py").write_text("RATE = 0.3")
        self.params = (FieldParams if self.is_field else Params)(**self.values)
        self.predators, self.attractors = (
            [[round(draw.uniform(0, 5), 1) for _ in range(dimensions)] for _ in range(count)]
            for count in (draw.randint(0, 2), draw.randint(1, 2))
        )
        self.obstacles = []
        if not self.is_field and number % 3 != 1:
            self.obstacles = [{"points": [[1, 1], [3, 2]], "radius": 0.2}, [[4, 4]]]
            Path("walls.csv").write_text("1,1,0.2\n3,2\n\n4,4")
        self.rule_flag = "--rule mine.py" * bool(self.rule)
        # A sweep gives each run a seed of its own, so the other ways take that of its first run.
        self.seed = int(np.random.SeedSequence([0, 0, 0]).generate_state(1, np.uint64)[0]) >> 1

    def rule_argument(self):
        return {"rule": from_file(Path("mine.py")).function} if self.rule else {}

    def built(self):
        sim = (Field if self.is_field else Simulation)(
            self.params, self.seed, **self.rule_argument()
        )
        if self.obstacles:  # The other ways add all at once, which frees covered birds alike.
            sim.apply(AddObstacles(tuple(map(read_obstacle, self.obstacles))))
        for point in self.predators:
            sim.add_predator(*point)
        for point in self.attractors:
            sim.add_attractor(*point)
        return sim

    def flags(self):
        words = [f"--{name.replace('_', '-')} {value}" for name, value in self.values.items()]
        for kind, points in (("predator", self.predators), ("attractor", self.attractors)):
            words += [f"--{kind} {','.join(map(str, point))}" for point in points]
        words += ["--obstacles walls.csv"] * bool(self.obstacles)
        return " ".join([*words, "--model field" * self.is_field, self.rule_flag])

    def opened(self, path):
        codes = [from_file(Path("mine.py"))] if self.rule else []
        return with_rules(open_scene(Path(path)), codes)


def order_in(path):
    return [float(row["order"]) for row in rows(path)]


def order_on_stage(scene):
    (player := Player(scene)).run_to(STEPS)
    return player.graphs.column("order")[-STEPS:].tolist()


@pytest.fixture(scope="module")
def one_worker():
    with executors.processes(1) as pool:
        yield pool


@pytest.mark.parametrize("number", [*range(8), *map(slow, range(8, 32))])
def test_every_way_in_gives_the_same_flight(number, monkeypatch, one_worker):
    flock, found = Flock(number), {}
    expected = flock.built().series(STEPS)["order"].tolist()
    assert len(set(expected)) == STEPS

    assert cli(f"run {flock.flags()} --seed {flock.seed} --steps {STEPS} --out run") == 0
    found["run"] = order_in("run/series.csv")
    found["its scene"] = order_on_stage(flock.opened("run/scene.toml"))

    flock.built().save("start.npz")
    loaded = type(flock.built()).load("start.npz", **flock.rule_argument())
    found["a state"] = loaded.series(STEPS)["order"].tolist()
    found["a state as a scene"] = order_on_stage(flock.opened("start.npz"))

    # The second point is there for the first to share a rule with, if it wrongly does.
    vary, markers = [flock.params.noise, 0.01], ("predators", "attractors", "obstacles")
    given = {name: getattr(flock, name) for name in markers} | flock.rule_argument()
    for out in ("python", "python-again"):
        sweep(flock.params, {"noise": vary}, STEPS, out=out, progress=False, **given)
        found[out] = order_in(f"{out}/runs/point00000_repeat000.csv")
    monkeypatch.setattr(executors, "processes", lambda _: nullcontext(one_worker))
    monkeypatch.setattr("ui.plots.sweeps.plot_summary", lambda *_: None)
    assert cli(f"sweep {flock.flags()} --vary noise={vary[0]} --steps {STEPS} --out sweep") == 0
    found["sweep"] = order_in("sweep/runs/point00000_repeat000.csv")

    monkeypatch.setattr(MovieQueue, "_run", lambda *_: {"error": "no movie is needed"})
    ui = Driver(flock.opened("run/scene.toml"))
    try:
        ui.session.send(AddSlide(Words("A slide", "", paused=True)))
        ui.session.send(SaveWork(Path("talk").absolute()))
        ui.app.session.toggle_recording((64, 64))
        ui.frames(0)
        ui.frames(1, STEPS / 30 / 2)
        ui.frames(1, STEPS / 30 / 2)
        found["the window"] = ui.player.graphs.column("order")[1:].tolist()
        ui.app.session.toggle_recording((64, 64))
        ui.frames(0)
        (recording,) = wait_until(lambda: ui.runner.movie_queue.unfinished_movies)
    finally:
        ui.close()
    found["a recording"] = order_on_stage(flock.opened(JournalReader(recording).write_scene()))
    found["a slide"] = order_on_stage(flock.opened("talk/01 A slide.toml"))
    (kept,) = read_work(newest_copy()[0]).talk.slides
    found["the last work"] = order_on_stage(flock.opened(kept.scene.origin[0]))

    assert {way: order for way, order in found.items() if order != pytest.approx(expected)} == {}


def test_what_a_flock_cannot_have_is_refused_by_name_each_way(capsys):
    with pytest.raises(ValueError, match="a rule of your own is for birds"):
        sweep(FieldParams(), {"noise": [0]}, 1, rule=lambda birds: birds.wish)
    with pytest.raises(ValueError, match="an obstacle is for birds, and this is the field"):
        sweep(FieldParams(), {"noise": [0]}, 1, obstacles=[(1, 1)])
    with pytest.raises(ValueError, match="an obstacle is for birds"):
        Field(FieldParams(box=8)).add_obstacle((1, 1))
    Path("walls.csv").write_text("1,1")
    Path("a.toml").write_text('model = "field"\n[[timeline]]\nstep = 1\nadd_obstacle = [1, 1]')
    for words in ("--model field --obstacles walls.csv", "a.toml"):
        assert cli(f"run {words} --out a") == 2
        assert "an obstacle is for birds" in capsys.readouterr().err
    with pytest.raises(ValueError, match="three coordinates, but dimensions is 2"):
        sweep(Params(), {"noise": [0]}, 1, attractors=[(1, 2, 3)])
    with pytest.raises(ValueError, match="three coordinates, but dimensions is 2"):
        Simulation().add_attractor(1, 2, 3)
    for command in ("run", "sweep --vary noise=0"):
        assert cli(f"{command} --attractor 1,2,3 --out a") == 2
        assert "three coordinates, but dimensions is 2" in capsys.readouterr().err


def test_in_the_plane_a_swept_predators_third_number_is_still_its_heading():
    sweep(Params(n=9), {"noise": [0]}, 1, predators=[(1, 2, 3)], out="s", progress=False)
    assert '"heading": 3.0' in Path("s/sweep.json").read_text()


# Each comes with another argument that it might be mistaken for.
NAMES = [
    ("γ", "Γ"),
    ("R", "r"),
    ("r", "R"),
    ("_w", "w"),
    slow("w_", "w__"),
    slow("风", "noise"),
    slow("noise", "rule"),
    slow("self", "order_error"),
    slow("µ", "log"),  # Python reads this micro sign as a Greek letter.
    slow("ß", "ss"),
]


@pytest.mark.parametrize(("name", "other"), NAMES)
def test_any_name_of_an_argument_survives(name, other, monkeypatch, one_worker):
    Path("mine.py").write_text(
        f"def rule(birds, {name}=0.0, {other}=0.0):\n  return birds.wish + [{name}, {other}]",
        "utf-8",
    )
    code = from_file(Path("mine.py"))
    ours, theirs = code.defaults
    wanted, key = {ours: 9, theirs: 0}, f"rule.{ours}"

    monkeypatch.setattr(executors, "processes", lambda _: nullcontext(one_worker))
    line = "sweep --rule mine.py --n 50 --noise 0.1 --radius 0 --steps 6 --plot-format svg --out s"
    assert cli(line, "--vary", f"rule.{name}=0,9") == 0
    with open("s/summary.csv", encoding="utf-8") as file:
        assert file.readline().startswith(f"{key},order,")
    assert [float(row["order"]) > 0.9 for row in rows("s/summary.csv")] == [False, True]
    assert ours.replace("_", " ").strip() in Path("s/order.svg").read_text("utf-8")

    (sim := Simulation(rule=code.function)).set(rule={name: 9})
    sim.save("a.npz")
    assert Simulation.load("a.npz", rule=code.function).snapshot().rule.values == wanted

    timeline = [{"step": 0, "over": 2, "set": {f"rule.{name}": 9}}]
    document = {"params": asdict(Params(n=9)), "timeline": timeline}
    Path("a.toml").write_text(tomli_w.dumps(document), "utf-8")
    assert cli("run a.toml --rule mine.py --steps 3 --observables order --out a") == 0
    (player := Player(with_rules(open_scene(Path("a/scene.toml")), [code]))).run_to(3)
    assert player.frame().rule.values == wanted


def test_a_recording_keeps_its_movie_when_an_argument_has_a_greek_name():
    Path("mine.py").write_text("def rule(birds, γ=0.0):\n  return birds.wish + [γ, 0]", "utf-8")
    Path("a.toml").write_text("[params]\nn = 9")
    code = from_file(Path("mine.py"))
    ui = Driver(with_rules(open_scene(Path("a.toml")), [code]), size=(700, 450))
    try:
        ui.key("r")
        ui.app.session.change("rule.γ", 2)
        ui.frames(3)
    finally:
        ui.close()
    assert list(Path("recordings").glob("*.mp4"))
    (player := Player(with_rules(open_scene(recorded(".toml")), [code]))).run_to(5)
    assert player.frame().rule.values == {"γ": 2}
