"""A user's own rule: in the engine, in files, and in runs and sweeps."""

import copy
import os
import pickle
import re
import sys
import threading
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from flocks import random_flock
from helpers import cli, decode, python, rows

from flock import Params, Simulation, reference
from flock.analysis import executors, load_sweep, sweep
from flock.birds.own_rule import pairs
from flock.birds.params import effective_params
from flock.core.rules.code import Code, from_file
from ui.playback.player import Player
from ui.scene.own_rules import with_rules
from ui.scene.scene_file import open_scene

WIND = "def rule(birds, strength=0.5):\n    return birds.wish + (strength, 0)\n"


def wind(birds, strength=0.5):
    return birds.wish + np.array([strength, 0])


def written(source, name="mine.py"):
    Path(name).write_text(source, "utf-8")
    return from_file(Path(name)).function


def seen_by_a_rule(sim):
    """What a rule is given. It must stay right after the flock has flown on."""
    seen = []
    sim.rule = lambda birds: (seen.append(birds), birds.directions)[1]
    sim.step(2)
    return seen[0]


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("seed", range(25))
def test_a_rule_that_keeps_the_wish_is_the_built_in_model(seed, dimensions):
    usual = random_flock(seed, dimensions=dimensions)
    ruled = copy.deepcopy(usual)
    ruled.rule = lambda birds: birds.wish
    for sim in (usual, ruled):
        sim.step()
    assert np.abs(ruled.directions - usual.directions).max() < 1e-3
    for name in ("unwrapped_positions", "predators", "velocities"):
        assert np.allclose(
            getattr(ruled, name), getattr(usual, name), atol=1e-3 * (1 + usual.params.speed)
        )
    for name in ("order", "turning", "bulk_order")[: 5 - dimensions]:
        assert ruled.measure(name) == pytest.approx(usual.measure(name), abs=1e-4)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("seed", range(40))
def test_the_pairs_are_those_of_the_reference(seed, dimensions):
    sim = random_flock(seed, dimensions=dimensions)
    p, x, u = effective_params(sim.params), sim.positions, sim.directions
    birds = seen_by_a_rule(sim)
    i, j, offset = birds.pairs
    assert np.array_equal(birds.positions, x)
    assert np.allclose(birds.directions, u, atol=1e-6)
    expected = reference.neighbour_pairs(x, birds.directions, p)
    assert np.array_equal(np.sort(i * p.n + j), np.sort(expected[0] * p.n + expected[1]))
    assert np.allclose(offset, p.space.displacement(x[i], x[j]))
    total, count = reference.sum_seen_headings(x, birds.directions, p)
    assert np.allclose(birds.sum_over_neighbours(birds.directions) + birds.directions, total)
    assert np.array_equal(birds.sum_over_neighbours(1) + 1, count)
    assert np.allclose(birds.sum_over_neighbours(1j * x[:, 0]), 1j * birds.sum_over_pairs(x[j, 0]))


@pytest.mark.parametrize("boundary", ["periodic", "reflecting", "open"])
@pytest.mark.parametrize(
    ("box", "radius"), [(3, 1), (1e12, 1), (2.5, 0), (1e-9, 1e12), ((90, 1), 1)]
)
def test_pairs_at_the_limits(box, radius, boundary):
    p = Params(n=60, box=box, radius=radius, boundary=boundary)
    x = np.random.default_rng(0).random((60, 2)) * np.minimum(p.size, 90)
    x[:3], x[3] = 0, np.nextafter(p.size, 0)
    distances = np.linalg.norm(p.space.displacement(x[:, None], x), axis=2)
    i, j, _ = pairs.find_pairs(x, x, p)
    expected = np.flatnonzero((distances <= radius) & ~np.eye(60, dtype=bool))
    assert np.array_equal(np.sort(60 * i + j), expected)
    grid = pairs.grid_of(x, np.arange(60, dtype=np.uint32), p)
    assert np.array_equal(
        np.flatnonzero(pairs.sum_within_radius(grid, None, np.eye(60), p)), expected
    )


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize(("box", "vision"), [((31, 17), 360), ((4, 40), 200), ((9, 7, 5), 90)])
def test_a_sum_over_neighbours_is_the_sum_over_their_pairs(box, vision, boundary):
    p = Params(n=1501, box=box, dimensions=len(box), vision_degrees=vision, boundary=boundary)
    (sim := Simulation(p)).step(30)
    birds, values = seen_by_a_rule(sim), np.random.default_rng(0).normal(size=(1501, 3, 1))
    values[7] = np.nan  # It must reach that bird's neighbours alone.
    sums = birds.sum_over_neighbours(values)
    assert "pairs" not in vars(birds)
    expected = birds.sum_over_pairs(values[birds.pairs.j])
    assert np.allclose(sums, expected, rtol=0, atol=1e-12, equal_nan=True)


def test_the_engine_limits_the_turn_and_a_zero_keeps_the_heading():
    wanted = np.array([[0, 1e200], [0, 0], [1, 0.1]])
    sim = Simulation(
        Params(n=3, noise=0, max_turn_degrees=30), 0, None, [0, 1, 0], rule=lambda _: wanted
    )
    sim.step()
    assert sim.headings == pytest.approx([np.pi / 6, 1, np.arctan(0.1)], abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "order"), [("gaussian", np.exp(-0.125)), ("uniform", 2 / np.pi), ("vectorial", 0.9342)]
)
def test_every_noise_acts_on_a_rule_that_ignores_the_wish(kind, order):
    params = Params(n=5000, box=50, noise=0.5, noise_kind=kind)
    sim = Simulation(params, rule=lambda birds: np.tile([700, 0], (5000, 1)))  # So w is 1.
    assert sim.series(10)["order"].mean() == pytest.approx(order, abs=0.005)


def test_a_run_with_random_numbers_repeats_on_any_threads_and_from_a_state():
    draws = []

    def jitter(birds, size=0.3):
        draws.append(birds.rng.normal(size=birds.wish.shape))
        return birds.wish + size * draws[-1] + birds.sum_over_pairs(birds.pairs.offset)

    p = Params(n=3000, box=40, noise=0)
    alone, team = (Simulation(p, 4, rule=jitter, threads=threads) for threads in (1, 3))
    for sim in (alone, team):
        sim.set(rule={"size": 0.6})
        sim.step(4)
    team.save("a.npz")
    with pytest.warns(UserWarning, match="jitter differs"):  # as `draws` has grown
        others = Simulation.load("a.npz", rule=jitter), pickle.loads(pickle.dumps(team))
    for sim in (alone, *others):
        sim.step(4)
    assert all(np.array_equal(sim.positions, alone.positions) for sim in others)
    Simulation(p, 5, rule=jitter).step()
    assert len({draw[0, 0] for draw in (draws[0], draws[1], draws[-1])}) == 3
    with pytest.raises(ValueError, match=r"the rule 'jitter'.*rule="):
        Simulation.load("a.npz")


def test_arguments_keep_their_kinds():
    got = []

    def rule(birds, count=3, share=np.float32(0.5), on=True, name="a", *, far=np.inf, low=-2.0):  # noqa: B008
        got.append((count, share, on, name, far, low))
        return birds.wish

    sim = Simulation(rule=partial(rule, low=-4.0))
    sim.set(rule={"count": 5.0, "on": "off"})
    sim.step()
    sim.set(**{"rule.count": 0.5})
    sim.step()
    assert repr(got) == "[(5, 0.5, False, 'a', inf, -4.0), (0.5, 0.5, False, 'a', inf, -4.0)]"
    with pytest.raises(ValueError, match=r"did you mean 'rule\.count'"):
        sim.set(noise=1, rule={"cuont": 1})
    assert sim.params.noise == 0.2


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("u = birds.wsh", "line 5: AttributeError.*\n    u = birds.wsh"),
        ("u = helper(u)", "line 9: IndexError"),
        ("u = np.linalg.inv(u)", "line 5: LinAlgError"),
        ("exit()", "line 5: (SystemExit|NameError)"),
        ("return u.T", r"line 5: .*the shape \(200, 2\).* not \(2, 200\)\n    return u.T"),
        ("u = u[:, 0]", r"line 6: .*not \(200,\)"),
        ("return", "line 5: .*not None"),
        ("u = u * 1j", "line 6: .*not complex128 values"),
        ("u[7:9] /= 0", "line 5: the rule gave NaN or infinity for bird 7 and 1 more"),
        ("u[3] = np.nan", "line 6: the rule gave NaN or infinity for bird 3\n"),
        ("birds.colours = u", r"colours must have the shape \(200,\)"),
        ("birds.colors = u", "line 5: .*did you mean colours"),
        ("birds.sum_over_pairs(u)", "line 5: .*for each pair.*did you mean sum_over_neighbours"),
    ],
)
def test_a_mistake_names_the_users_line_and_leaves_the_flock_as_it_was(line, said):
    source = (
        f"import numpy as np\ndef rule(birds):\n  u = birds.wish\n  if birds.step == 3:\n    {line}"
    )
    faulty = written(f"{source}\n  return u\n\ndef helper(u):\n  return u[999]\n")
    sim, twin = (Simulation(Params(box=4), rule=rule) for rule in (faulty, lambda b: b.wish))
    for flock in (sim, twin):
        flock.add_predator(1, 1)
    with pytest.raises(ValueError, match=said):
        sim.step(10)
    assert sim.steps == 3
    sim.rule = twin.rule
    sim.step(7)
    twin.step(10)
    for name in ("unwrapped_positions", "directions", "predators"):
        assert np.array_equal(getattr(sim, name), getattr(twin, name))


def test_ctrl_c_in_a_rule_leaves_a_whole_flock():
    def interrupted(birds):
        raise KeyboardInterrupt

    directions = (sim := Simulation(rule=interrupted)).directions
    with pytest.raises(KeyboardInterrupt):
        sim.step()
    assert np.array_equal(sim.directions, directions)


def test_too_many_pairs_are_refused_before_they_are_listed():
    sim = Simulation(Params(n=6000, box=1), rule=lambda birds: birds.pairs)
    with pytest.raises(ValueError, match="35,994,000 pairs, and the limit is"):
        sim.step()
    counts = seen_by_a_rule(sim).sum_over_neighbours(1)
    assert (counts == 5999).all()
    with pytest.raises(ValueError, match="over 5,000,000,000 pairs"):
        pairs.grid_of(np.zeros((80_000, 2)), np.arange(80_000, dtype=np.uint32), Params())


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("def rule(birds)\n  pass", "mine.py, line 1: SyntaxError"),
        ("\nimport nonsense_module", "mine.py, line 2: ModuleNotFoundError"),
        ("def other(birds): pass", "no function called rule"),
        ("def rule(birds, strength): pass", "needs a default"),
        ("def rule(birds):\n  1 / 0", "mine.py, line 2: ZeroDivisionError"),
    ],
)
def test_a_bad_file_is_named_without_a_traceback(source, said, capsys):
    Path("mine.py").write_text(source)
    assert cli("run --rule mine.py --steps 3 --out a") == 2
    assert said in capsys.readouterr().err


def test_run_and_render_follow_the_rule_and_their_files_ask_for_it_again(capsys):
    Path("mine.py").write_text(f"open('ran', 'w').close()\n{WIND}", "utf-16")
    assert cli("run --rule mine.py --steps 20 --out a") == 0
    (sim := Simulation(rule=wind)).step(20)
    assert float(rows("a/series.csv")[-1]["order"]) == pytest.approx(sim.measure("order"))
    os.remove("ran")
    capsys.readouterr()
    for line in ("run a/state.npz --out b", "render a/scene.toml --out b.png", "a/scene.toml"):
        assert cli(line) == 2
        assert re.search(r"the rule 'mine\.py'.*add --rule mine\.py", capsys.readouterr().err)
    assert not os.path.exists("ran")
    movie = "--size 160x90 --seconds 0.2 --compare rule.strength=0,1 --out b.mp4"
    assert cli(f"render a/state.npz --rule mine.py {movie}") == 0
    assert len(decode("b.mp4")[0]) == 6
    assert "warning" not in capsys.readouterr().err
    Path("mine.py").write_text(WIND.replace("strength", "power"))
    assert cli("run a/state.npz --rule mine.py --steps 2 --out c") == 0
    assert re.search("differs from(.|\n)*has no argument 'strength'", capsys.readouterr().err)


def test_a_scene_sets_and_glides_a_rules_arguments():
    Path("a.toml").write_text(
        "[rule]\nname = 'mine.py'\nvalues = { strength = 2 }\n"
        "[[timeline]]\nstep = 2\nover = 4\nset = { rule.strength = 4, rule.count = 4 }"
    )
    written(WIND.replace("=0.5", "=0.5, count=1"))
    player = Player(with_rules(open_scene(Path("a.toml")), [from_file(Path("mine.py"))]))
    player.run_to(3)
    assert player.frame().rule.arguments() == {"strength": 2.5, "count": 2}
    with pytest.raises(ValueError, match=r"timeline at step 2.*rule\.count"):
        with_rules(open_scene(Path("a.toml")), [Code(wind)])


SWEEP = "sweep --rule mine.py --noise 2 --vary rule.strength=0,9 --steps 50 --discard 5 --out s"


@pytest.mark.slow
@pytest.mark.parametrize("where", ["--jobs 2", "--cluster local --jobs 1"])
def test_a_sweep_varies_an_argument_and_will_not_resume_under_a_changed_rule(where, capsys):
    written(WIND)
    assert cli(f"{SWEEP} {where}") == 0
    table = load_sweep("s")
    expected = sweep(Params(noise=2), {"rule.strength": [0, 9]}, 50, discard=5, rule=wind)
    assert table["rule.strength"].tolist() == [0, 9]
    assert table["order"] == pytest.approx(expected["order"])
    assert table["order"][1] > 1.5 * table["order"][0]
    Path("s/runs/point00001_repeat000.csv").unlink()
    written(WIND.replace("+", "-"))
    assert cli(SWEEP) == 2
    assert "the rule 'mine.py', which has changed since" in capsys.readouterr().err
    assert cli(SWEEP.replace("--rule mine.py", "")) == 2
    assert "needs --rule" in capsys.readouterr().err


CELL = """
import numpy as np
WAY, STRENGTH = np.array([1.0, 0.0]), 0.5
def helper(n, again=0):
    return helper(n) if again else STRENGTH * WAY
class Scale:
    def of(self, value):
        return 2 * value
scale = Scale()
def rule(birds, size=1.0):
    return birds.wish + size * scale.of(np.mean([helper(n) for n in {"a", "b"}], axis=0))
"""


def in_a_cell(source):
    exec(source, variables := {"__name__": "__main__"})
    return variables["rule"]


def test_a_notebooks_rule_is_known_by_all_that_it_uses():
    digest = Code(in_a_cell(CELL)).digest
    assert Code(in_a_cell(f"# Run again.\n\nunused = 3{CELL}")).digest == digest
    edits = ("0.5", "0.6"), ("[1.0, 0.0]", "[0.0, 1.0]"), ("H * W", "H + W"), ("2 *", "3 *")
    for old, new in (*edits, ("size=1.0", "size=2.0"), ("np.mean", "np.sum")):
        assert Code(in_a_cell(CELL.replace(old, new))).digest != digest, new
    code = f"{CELL}\nfrom flock.core.rules.code import Code; print(Code(rule).digest)"
    assert python(code, PYTHONHASHSEED="7").stdout.strip() == digest


@pytest.mark.slow
def test_a_notebooks_rule_is_swept_on_processes():
    task = partial(
        sweep, Params(), {"rule.size": [0, 1]}, 20, rule=in_a_cell(CELL), hysteresis=True
    )
    with executors.processes(1) as pool:
        assert np.array_equal(task(executor=pool, out="s")["order"], task()["order"])
    with pytest.raises(ValueError, match="has changed since"):
        task(out="s", rule=in_a_cell(CELL.replace("0.5", "0.6")))


USES = {
    "a module": "import mine\ndef rule(b): return b.wish + mine.WIND",
    "slots": "@dataclass(slots=True)\nclass R:\n  w: int\n  def __call__(s, b): pass\nrule = R(17)",
    "vectorize": "@np.vectorize\ndef f(x): return 17\ndef rule(b): return f(b.wish)",
    "a base": "class A:\n  def __call__(s, b): return 17\nclass B(A): pass\nrule = B()",
    "a property": "class A:\n  w = property(lambda s: 17)\na = A()\ndef rule(b): return a.w",
    "a decorator": "import mine\n@mine.plain\ndef rule(b): return 17",
    "a partial": "def f(b, w): pass\nrule = partial(f, w=[17])",
    "a cache": "@cache\ndef f(): return 17\ndef rule(b): return f()",
}
OWN_MODULE = "WIND = {}\ndef plain(f):\n  return lambda birds: f(birds)"


@pytest.mark.parametrize("source", USES.values(), ids=USES)
def test_an_edit_is_noticed_however_the_rule_reaches_it(source, monkeypatch):
    def digest(number, more=""):
        monkeypatch.setitem(sys.modules, "mine", module := ModuleType("mine"))
        exec(OWN_MODULE.format(number if "WIND" in source else 0), vars(module))
        head = "import numpy as np\nfrom dataclasses import *\nfrom functools import *\n"
        return Code(in_a_cell(head + more + source.replace("17", number))).digest

    assert digest("17") == digest("17", more="wish = w = 3\n") != digest("18")


def test_a_rule_may_use_its_own_flock_a_lock_or_a_variable_that_is_set_later():
    def rule(birds):
        return birds.wish * sim.params.speed + later

    sim, later = Simulation(rule=rule), 0.1
    twin = pickle.loads(pickle.dumps(sim))
    for flock in (sim, twin):
        flock.step(2)
    assert np.array_equal(twin.positions, sim.positions)
    lock = threading.Lock()
    sim.rule = lambda birds: lock and birds.wish
    sim.step()
    with pytest.raises(ValueError, match="cannot go to another process"):
        pickle.dumps(sim)
