"""Errors cover the truth without being inflated, and numbers claim no more than they know."""

import math

import numpy as np
import pytest
from helpers import cli, rows, slow
from scipy.signal import lfilter

from flock import Params, Simulation, Tracks
from flock.analysis import (
    Correlation,
    NumberFluctuations,
    StateMap,
    fit_power_law,
    mean_and_error,
    pair_sums,
    sweep,
)
from flock.analysis.summary import averages_at_point, summary_row
from ui.plots.figure import with_error
from ui.plots.structure import structure_texts


def assert_covers(values, errors, truth=None, most_inflated=1.6):
    misses = np.asarray(values) - (np.mean(values) if truth is None else truth)
    assert np.mean(np.abs(misses) > 3 * np.asarray(errors)) <= 0.05
    assert np.median(errors) < most_inflated * np.sqrt(np.mean(misses**2))


def row_of(runs, discard=None):
    averages = averages_at_point(lambda: ({"order": run} for run in runs), [], discard)
    return summary_row(averages, [], 200, 1)


@pytest.fixture(scope="module")
def flights():
    params = Params(noise=0.7)
    return np.array([Simulation(params, seed).series(2500)["order"] for seed in range(360)])


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [1, 2, 3, 6])
def test_the_errors_of_real_flocks_cover_for_any_number_of_repeats(repeats, flights):
    truth = row_of(flights, discard=500)
    found = [row_of(runs) for runs in flights.reshape(-1, repeats, 2500)]
    for name in ("order", "susceptibility", "binder"):
        assert_covers(*np.transpose([(r[name], r[f"{name}_error"]) for r in found]), truth[name])


@pytest.mark.parametrize(("repeats", "length"), [(1, 400), (2, 400), (3, 2000)])
def test_the_errors_of_short_correlated_runs_cover(repeats, length):
    noise = np.random.default_rng(0).normal(0, 0.01, (200, repeats, length + 200))
    trials = 0.5 + lfilter([1], [1, -0.95], noise)[..., 200:]
    found = [row_of(runs, discard=0) for runs in trials]
    assert_covers(*np.transpose([(r["order"], r["order_error"]) for r in found]), 0.5)


@pytest.mark.parametrize("repeats", [2, 3, 8])
def test_runs_that_settle_in_different_states_show_it(repeats):
    random = np.random.default_rng(0)
    trials = random.normal(0.5, 0.02, (400, repeats, 1)) + random.normal(0, 1e-4, (1, repeats, 99))
    found = [row_of(runs, discard=0) for runs in trials]
    errors = np.array([row["order_error"] for row in found])
    assert (errors >= 0.99 * trials.mean(axis=2).std(axis=1, ddof=1) / repeats**0.5).all()
    assert np.mean(np.abs(trials.mean(axis=(1, 2)) - 0.5) > 3 * errors) <= 0.05
    assert row_of([np.full(99, 0.1), np.full(99, 0.9)])["order_error"] == 0.5


def test_repeats_do_not_each_cut_off_their_early_dips():
    random = np.random.default_rng(0)
    runs = random.normal(0.9, 0.01, (60, 1000))
    for run in runs:
        run[random.integers(980) :][:20] -= 0.5
    row = row_of(runs)
    assert row["order"] == pytest.approx(0.89, abs=5e-4)


def test_an_error_from_few_values_covers():
    random, x = np.random.default_rng(0), np.array([1.0, 2, 4])
    for count in (2, 3, 10):
        means, errors = np.transpose([*map(mean_and_error, random.normal(size=(2000, count)))])
        assert np.mean(np.abs(means) > 3 * errors) <= 0.05
    fits = [fit_power_law(x, x * random.lognormal(0, 0.1, 3)) for _ in range(2000)]
    assert np.mean([abs(fit.exponent - 1) > 3 * fit.exponent_error for fit in fits]) <= 0.05


@pytest.mark.slow
def test_the_error_of_an_exponent_covers_with_two_repeats():
    """Birds that see no one have an order of about √(π/4n)."""
    gas, fits = Params(radius=0, noise=0.5), []
    for seed in range(60):
        table = sweep(gas, {"n": [25, 50, 100, 200]}, 1000, repeats=2, seed=seed, progress=False)
        fits.append(fit_power_law(table["n"], table["order"], table["order_error"]))
    assert_covers([fit.exponent for fit in fits], [fit.exponent_error for fit in fits], -0.5)


@pytest.mark.slow
def test_the_errors_of_the_length_the_slope_and_a_share_cover():
    found = []
    for seed in range(60):
        (sim := Simulation(Params(noise=0.7), seed)).step(300)
        correlation, counts, states = Correlation(), NumberFluctuations(), StateMap()
        for _ in range(200):
            sim.step(10)
            for each in (correlation, counts, states):
                each.add(sim)
        length, fit = (correlation.length(), correlation.length_error()), counts.fit()
        share = states.shares()["mixed"], states.share_errors()["mixed"]
        found.append([length, (fit.exponent, fit.exponent_error), share])
        assert sum(states.shares().values()) == pytest.approx(1)
    for values, errors in np.transpose(found, (1, 2, 0)):
        assert_covers(values, errors, most_inflated=2)


def all_pairs_up_to(sim, reaches):
    """The pairs within each distance, and the sum of their products, as C(r) defines them."""
    w, positions = sim.velocities - sim.velocities.mean(axis=0), sim.positions
    sums = np.zeros((2, len(reaches) + 1))
    for some in np.array_split(np.arange(len(w)), 12):
        offsets = sim.params.space.displacement(positions[some, None], positions)
        bins = np.searchsorted(reaches, np.sqrt((offsets**2).sum(axis=2))).ravel()
        sums += [np.bincount(bins, x, sums.shape[1]) for x in (None, (w[some] @ w.T).ravel())]
    return sums[0].cumsum()[:-1], sums[1].cumsum()[:-1] / (w**2).sum(axis=1).mean()


@pytest.mark.parametrize(
    ("n", "box", "boundary", "dimensions"),
    [
        (900, 20, "periodic", 2),
        (2500, 35, "periodic", 2),
        slow(3000, (150, 8), "periodic", 2),
        slow(3000, 35, "open", 2),
        slow(3000, 35, "reflecting", 2),
        slow(3000, 12, "periodic", 3),
        slow(3000, 12, "round", 3),
    ],
)
def test_the_correlation_is_that_of_all_pairs(n, box, boundary, dimensions):
    sim = Simulation(Params(n=n, box=box, boundary=boundary, dimensions=dimensions, noise=0.3))
    sim.step(60)
    if boundary == "open":  # A straggler must not coarsen the grid.
        sim.positions = np.vstack([sim.positions[1:], [1500, 0]])
    (correlation := Correlation()).add(sim)
    distance, values, pairs = correlation.table().values()
    assert pairs.sum() == n * n
    assert np.diff(distance[distance < 5][2:]).max() < (0.4 if boundary != "open" else 2)
    counts, sums = all_pairs_up_to(sim, reaches := np.array([2.0, 3, 5]))
    ours = np.interp(counts, pairs.cumsum(), (pairs * values).cumsum())
    assert ours / counts == pytest.approx(sums / counts, abs=0.01)
    assert np.interp(counts, pairs.cumsum() - pairs / 2, distance) == pytest.approx(
        reaches, rel=0.1
    )


def test_a_pile_up_with_too_many_close_pairs_is_summed_on_the_grid_alone(monkeypatch):
    (sim := Simulation(Params(n=2500, box=35, noise=0.3))).step(60)
    (exact := Correlation()).add(sim)
    monkeypatch.setattr(pair_sums, "_MAX_CLOSE", 0)
    (blurred := Correlation()).add(sim)
    assert blurred.table()["pairs"].sum() == 2500**2
    assert blurred.length() == pytest.approx(exact.length(), rel=0.01)


def test_animals_that_ignore_each_other_have_no_correlation_length():
    lengths = []
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=(150, 11, 3))
        tracks, correlation = Tracks(lfilter([1], [1, -1.8, 0.81], noise, axis=0)), Correlation()
        for _ in range(149):
            correlation.add(tracks)
            tracks.step()
        lengths.append([correlation.length(), correlation.length_error()])
    assert np.isnan(lengths).mean() >= 0.95


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (12345.678, 2345, "12300 ± 2300"),
        (0.45678, 0.0996, "0.46 ± 0.10"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
        (3.14159, math.nan, "3.1"),
        (math.nan, math.nan, "nan"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(value, error) == text


def test_printed_shares_add_up():
    shares = {f"{name}_share": (1 / 3, 0.1) for name in ("swarm", "mill", "mixed")}
    texts = structure_texts(shares | {"school_share": (0, math.nan)})
    assert sorted(texts.values()) == ["0.00", "0.33 ± 0.10", "0.33 ± 0.10", "0.34 ± 0.10"]


@pytest.mark.slow
@pytest.mark.parametrize(("radius", "said"), [(1, "±"), (0, "none beyond chance")])
def test_a_run_prints_and_saves_the_length_with_its_error(radius, said, capsys):
    assert cli(f"run --radius {radius} --noise 0.5 --discard 200 --correlation --out a") == 0
    assert said in capsys.readouterr().out.partition("ξ")[2].splitlines()[0]
    assert bool(rows("a/summary.csv")[0]["correlation_length_error"]) == bool(radius)
