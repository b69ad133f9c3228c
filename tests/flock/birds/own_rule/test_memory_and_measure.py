"""What a rule keeps between steps, what it measures, and the pulls that it may add."""

import copy
import pickle
import re
from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest
from flocks import random_flock
from helpers import cli, rows

import ui as vicsek_lab
from flock import Params, Simulation
from flock.analysis import load_sweep, sweep

SMALL = Params(n=30, box=4)
AGEING = """\
import numpy as np
def rule(birds, rate=0.01):
    age = birds.memory.setdefault("age", np.zeros(birds.params.n))
    age += rate
    birds.measure("mean_age", age.mean())
    return birds.wish
"""


def tiring(birds, rate=0.1):
    n = birds.params.n
    trace = birds.memory.setdefault("trace", birds.directions)
    trace += rate * (birds.wish - trace)
    birds.memory.setdefault("born/as", np.arange(n, dtype=np.int16))
    birds.memory["calls"] = birds.memory.get("calls", 0) + 1
    birds.measure("calls", birds.memory["calls"])
    if rate < 0:
        raise ValueError
    return trace


def memory_of(sim):
    return sim.snapshot().memory


@pytest.mark.parametrize("dimensions", [2, 3])
def test_memory_is_in_states_and_copies_and_survives_a_failed_step(dimensions):
    params = Params(n=30, box=4, dimensions=dimensions)
    whole, sim = (Simulation(params, rule=tiring) for _ in range(2))
    whole.step(10)
    sim.step(5)
    sim.save("a.npz")
    twins = Simulation.load("a.npz", rule=tiring), pickle.loads(pickle.dumps(sim)), sim
    sim.set(rule={"rate": -1})
    with pytest.raises(ValueError, match="ValueError"):
        sim.step()
    sim.set(rule={"rate": 0.1})
    for twin in twins:
        assert twin.measure("calls") == 5
        twin.step(5)
        assert np.array_equal(twin.positions, whole.positions)
        assert memory_of(twin)["born/as"].dtype == np.int16


def test_memory_follows_the_number_of_birds_and_ends_with_the_dimensions_or_the_rule():
    (sim := Simulation(SMALL, rule=tiring)).step(3)
    sim.set(n=10)
    assert memory_of(sim)["born/as"].tolist() == [*range(10)]
    sim.set(n=25)
    parents = memory_of(sim)["born/as"]
    assert np.array_equal(sim.directions, sim.directions[parents])
    assert len(set(parents[10:])) > 1
    assert sim.series(1, "calls")["calls"] == 4
    sim.set(dimensions=3, box=4)
    assert sim.series(1, "calls")["calls"] == 1
    sim.rule = None
    assert memory_of(sim) == {}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("b.memory['x'] = np.zeros(3)", r"memory\['x'\] must have a row for each of the 30 birds"),
        ("b.memory['x'] = 'text'", "must be an array of numbers"),
        ("b.memory['x'] = [[1], [1, 2]]", "must be an array of numbers"),
        ("b.memory[3] = 0", "needs a short text"),
        ("b.memory = None", "must be a dict"),
        ("b.measure('x', b.wish)", r"line 3: x must be one number.*\(30, 2\)"),
        ("b.measure('x', 1j)", "x must be a real number"),
        ("b.measure('../x', 1)", "letters, digits and underscores"),
        ("b.measure('Order', 1)", "taken, so write 'my_Order'"),
        ("b.measure('noise', 1)", "taken"),
        ("b.measure('x_error', 1)", "kept for summaries"),
        ("b.measure('x', 1), b.measure('X', 1)", "both x and X"),
        ("[b.measure(f'x{k}', 1) for k in range(17)]", "at most 16"),
        ("b.with_pulls([1, 0])", r"takes the shape \(30, 2\)"),
    ],
)
def test_a_mistake_is_named(line, said, capsys):
    Path("mine.py").write_text(f"import numpy as np\ndef rule(b):\n  {line}\n  return b.wish")
    assert cli("run --rule mine.py --n 30 --steps 3 --out a") == 2
    assert re.search(said, capsys.readouterr().err)


def test_a_state_whose_memory_would_need_unpickling_is_refused():
    (sim := Simulation(SMALL, rule=tiring)).step()
    sim.save("a.npz")
    np.savez("b.npz", **dict(np.load("a.npz")) | {"memory_0": np.array([print] * 30)})
    with pytest.raises(ValueError, match="wrong type of data"):
        Simulation.load("b.npz", rule=tiring)


def test_a_measurement_is_an_observable_whose_name_may_be_computed_or_come_late():
    calls = []

    def rule(birds):
        calls.append(birds.step)
        for axis, values in zip("xy", birds.directions.T, strict=True):
            birds.measure(f"along_{axis}", values.mean())
        if birds.step == 2:
            birds.measure("late", 7)
        return birds.wish

    sim = Simulation(SMALL, rule=rule)
    before = sim.directions.mean(axis=0)
    found = sim.series(4, ["along_y", "late", "order"])
    assert calls == [0, 1, 2, 3]
    assert found["along_y"][0] == pytest.approx(before[1], abs=1e-6)
    assert np.array_equal(found["late"], [np.nan, np.nan, 7, 7], equal_nan=True)
    with pytest.raises(ValueError, match="did you mean 'along_x'"):
        sim.measure("alongx")
    vicsek_lab.picture(sim, size=(64, 64), graph="along_x")
    with pytest.raises(ValueError, match="unknown graph 'alongx'"):
        vicsek_lab.picture(sim, graph="alongx")
    table = sweep(SMALL, {"noise": [0]}, 30, rule=rule, observables=["late"], progress=False)
    assert np.isfinite(table["order"]).all()
    assert sweep(SMALL, {"noise": [0]}, 30, discard=3, rule=rule, observables="late")["late"] == 7


@pytest.mark.slow
def test_run_and_sweep_tabulate_and_plot_what_a_rule_measures(capsys):
    Path("mine.py").write_text(
        AGEING.replace("    return", "    birds.measure('φ', np.nan)\n    return")
    )
    assert cli("run --rule mine.py --steps 40 --spectrum --out a") == 0
    series = rows("a/series.csv")
    assert [*series[0]][-3:] == ["swarm_radius", "mean_age", "φ"]
    assert (float(series[-1]["mean_age"]), series[-1]["φ"]) == (pytest.approx(0.4), "")
    assert cli("run a/state.npz --rule mine.py --steps 10 --observables mean_age --out b") == 0
    assert float(rows("b/series.csv")[-1]["mean_age"]) == pytest.approx(0.5)
    line = "sweep --rule mine.py --vary rule.rate=1,2 --hysteresis --steps 9 --discard 0 --out s"
    assert cli(line) == cli(line) == 0
    assert load_sweep("s")["mean_age"].tolist() == [5, 19, 37, 50]
    assert Path("s/mean_age.png").exists()
    capsys.readouterr()
    assert cli("run --rule mine.py --observables mean_aeg --out c") == 2
    assert "did you mean 'mean_age'" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "types"), [("chase", ["kind0", "kind1"]), ("nematic", ["bird"])])
def test_kinds_are_the_types_of_a_trajectory(rule, types):
    assert cli(f"run --rule {rule} --n 25 --steps 20 --trajectory --out a") == 0
    with gsd.hoomd.open("a/trajectory.gsd") as frames:
        assert [frame.particles.types for frame in frames] == [types] * 2
        hunters = np.flatnonzero(frames[1].particles.typeid).tolist()
    assert hunters == ([0, 10, 20] if rule == "chase" else [])


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("seed", range(15))
def test_vicseks_rule_with_the_pulls_is_the_built_in_model(seed, dimensions):
    usual = random_flock(seed, dimensions=dimensions)
    ruled = copy.deepcopy(usual)
    ruled.rule = "vicsek"
    for sim in (usual, ruled):
        sim.step()
    assert np.abs(ruled.velocities - usual.velocities).max() <= 1e-3 * usual.params.speed


def test_the_pulls_may_be_added_to_lengths_of_any_unit():
    def gather(birds):
        return birds.with_pulls(birds.sum_over_pairs(birds.pairs.offset))

    large, small = (
        Simulation(Params(box=9 * s, radius=s, speed=0), rule=gather) for s in (1, 1e-7)
    )
    for sim in (large, small):
        sim.step()
    assert np.allclose(large.directions, small.directions, atol=1e-4)


@pytest.mark.slow
def test_a_measurement_ends_with_its_rule_and_may_begin_with_a_later_one():
    Path("a.toml").write_text("rule = 'nematic'\n[[timeline]]\nstep = 2\nrule = 'informed'")
    assert cli("run a.toml --steps 4 --observables nematic_order,toward_goal --out a") == 0
    known = [(bool(r["nematic_order"]), bool(r["toward_goal"])) for r in rows("a/series.csv")]
    assert known == [(True, False)] * 2 + [(False, True)] * 2
    assert Simulation.load("a/state.npz", rule="chase").snapshot().measured == {}
