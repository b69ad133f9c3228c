"""Statistics, fits and profiles, on data whose answers are known."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from flock import Params, Simulation, analysis
from flock.analysis import fit_power_law, statistics
from flock.analysis.streams import BinnedSeries, RunningSpectrum
from flock.analysis.summary import average_run, moments, summary_row
from flock.core.vectors import from_angles


def correlated(seed, length, time=20):
    """Unit variance and mean 0, with autocorrelation exp(-lag / time)."""
    keep = math.exp(-1 / time)
    noise = np.random.default_rng(seed).normal(0, math.sqrt(1 - keep**2), length + 10 * time)
    return lfilter([1], [1, -keep], noise)[10 * time :]


def test_the_correlation_time_is_recovered():
    assert statistics.correlation_time(correlated(0, 400_000)) == pytest.approx(20, rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [1, 12])
def test_error_bars_cover_the_true_mean_two_times_in_three(repeats):
    scores = []
    for trial in range(300):
        series = [0.5 + 0.05 * correlated((trial, k), 12_000 // repeats) for k in range(repeats)]
        row = summary_row([average_run(moments({"order": s}, []), 0) for s in series], [], 100, 1)
        chi = (row["susceptibility"] - 0.25) / row["susceptibility_error"]
        scores.append([(row["order"] - 0.5) / row["order_error"], chi])
    assert (np.abs(scores) < 1).mean(axis=0) == pytest.approx([0.67, 0.67], abs=0.08)
    assert (np.abs(scores) < 2).mean(axis=0).min() > 0.89


def test_the_transient_is_found_and_a_drift_is_flagged():
    time = np.arange(6000)
    outcomes = [
        [analysis.find_steady_state(shape + 0.02 * correlated(seed, 6000)) for seed in range(40)]
        for shape in (1 - np.exp(-time / 200), time / 6000, 0 * time)
    ]
    relaxing, drifting, steady = np.array(outcomes)
    assert 500 < np.median(relaxing[:, 0]) < 1200
    assert min(relaxing[:, 1].mean(), steady[:, 1].mean()) >= 0.9
    assert not drifting[:, 1].any()
    assert analysis.find_steady_state(np.ones(100)) == (0, True)


@pytest.mark.parametrize(
    ("side", "critical", "beta"), [(1, 0.6, 0.45), (-1, 0.3, 0.35), (1, 0.7, 1)]
)
def test_critical_fits_recover_known_exponents(side, critical, beta):
    x = np.linspace(0, 1, 51)
    exact = np.maximum(side * (critical - x), 0) ** beta
    fit = analysis.fit_critical(x, exact)
    assert (fit.exponent, fit.critical) == pytest.approx((beta, critical), rel=1e-4)
    scores = []
    for seed in range(60):
        noisy = exact + np.random.default_rng(seed).normal(0, 0.003, 51)
        found = analysis.fit_critical(x, noisy, np.full(51, 0.003), fit.window)
        scores.append((found.exponent - beta) / found.exponent_error)
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_power_law_is_recovered_and_too_few_points_are_refused():
    x = np.geomspace(0.1, 100, 12)
    y = 3 * x**-0.7 * np.random.default_rng(0).normal(1, 0.02, 12)
    fit = analysis.fit_power_law(x, y, 0.02 * y)
    assert abs(fit.exponent + 0.7) < 3 * fit.exponent_error < 0.02
    assert fit.amplitude == pytest.approx(3, rel=0.03)
    with pytest.raises(ValueError, match="needs 3 points"):
        analysis.fit_power_law(x, y, window=(1, 2))


@pytest.mark.parametrize(("exponent", "unit"), [(-2, 1), (-2, 1e-9), (1.5, 1e6)])
def test_a_power_law_that_levels_off_is_recovered_with_honest_errors(exponent, unit):
    x = np.geomspace(0.03, 30, 9)
    exact, scores = unit * (3 * x**exponent + 2), []
    for seed in range(60):
        y = exact * np.random.default_rng(seed).normal(1, 0.02, 9)
        fit = analysis.fit_plateau(x, y, 0.02 * y)
        misses = fit.exponent - exponent, fit.plateau - 2 * unit
        scores.append(np.divide(misses, (fit.exponent_error, fit.plateau_error)))
    assert np.sqrt(np.mean(np.square(scores), 0)) == pytest.approx(0.95, abs=0.3)
    assert fit(x) == pytest.approx(exact, rel=0.05)
    assert abs(analysis.fit_power_law(x, exact).exponent) < 0.6 * abs(exponent)


def test_a_plateau_is_zero_under_a_pure_power_law_and_refused_for_a_flat_or_short_curve():
    x = np.geomspace(1, 30, 6)
    fit = analysis.fit_plateau(x, x**-2)
    assert (fit.exponent, fit.plateau) == pytest.approx((-2, 0), abs=1e-3)
    with pytest.raises(ValueError, match="no power law and plateau fit"):
        analysis.fit_plateau(x, np.ones(6))
    with pytest.raises(ValueError, match="needs 4 points"):
        analysis.fit_plateau(x[:3], x[:3] ** -2)


@pytest.mark.parametrize("length", [4096, 50_000])
def test_the_spectrum_finds_a_sine(length):
    running = RunningSpectrum(interval=2)
    for piece in np.array_split(3 + 0.5 * np.sin(np.arange(length) * math.tau / 64), 7):
        running.add(piece)
    frequencies, amplitudes = running.result()
    assert (frequencies[amplitudes.argmax()], amplitudes.max()) == pytest.approx(
        (1 / 128, 0.5), rel=1e-3
    )


def test_the_spectrum_takes_in_the_last_values_too():
    running = RunningSpectrum(interval=1)
    running.add(np.concatenate([np.zeros(17_000), np.sin(np.arange(7000) * math.tau / 64)]))
    frequencies, amplitudes = running.result()
    assert frequencies[amplitudes.argmax()] == 1 / 64


def test_a_fit_window_keeps_ends_that_rounding_has_put_outside():
    x = np.arange(0.1, 1, 0.1)
    assert x[6] > 0.7
    assert analysis.fit_power_law(x, x**2, window=(0.3, 0.7)).points == 5


@pytest.mark.parametrize(
    "function", [analysis.spectrum, analysis.mean_and_error, analysis.find_steady_state]
)
def test_a_series_may_be_a_list_but_not_empty(function):
    assert np.array_equal(function([1, 2, 3, 5]), function(np.array([1.0, 2, 3, 5])))
    with pytest.raises(ValueError, match="series"):
        function([])


def test_binned_rows_are_means_of_equal_stretches():
    binned, values = BinnedSeries(1), np.arange(100_003.0)[:, None]
    for piece in np.array_split(values, [1, 1, 4, 16_385, 16_386, 40_001, 77_777]):
        binned.add(piece)
    assert binned.bin_length == 8
    assert np.array_equal(binned.means[:, 0], values[:100_000].reshape(-1, 8).mean(axis=1))


@pytest.mark.parametrize("heading", [0, math.pi, math.pi / 2])
def test_a_band_profile_has_its_tail_behind_it(heading):
    random, way = np.random.default_rng(0), from_angles(np.array(heading))
    along, across = -random.exponential(4, 30_000), random.uniform(0, 60, 30_000)
    positions = 3 + along[:, None] * way + across[:, None] * way[::-1]
    profile = analysis.BandProfile()
    profile.add(Simulation(Params(n=30_000, box=60), 0, positions, np.full(30_000, heading)))
    distance, density = profile.table().values()
    assert density.mean() == pytest.approx(30_000 / 3600, rel=1e-3)
    assert np.interp(-4, distance, density) > 30
    assert np.interp(4, distance, density) < 1


@pytest.mark.slow
def test_number_fluctuations_of_a_gas_and_of_a_flock():
    slopes = []
    for noise in (1, 0.25):
        sim = Simulation(Params(n=8192, box=64, noise_kind="uniform", noise=noise, start="aligned"))
        fluctuations = analysis.NumberFluctuations()
        sim.step(1000)
        for _ in range(100):
            sim.step(20)
            fluctuations.add(sim)
        slopes.append(fluctuations.fit().exponent)
    assert slopes[0] == pytest.approx(0.5, abs=0.05)
    assert slopes[1] == pytest.approx(0.8, abs=0.08)


def test_the_hull_profile_of_a_turning_ring():
    # The ring keeps its shape while P turns left by 0.01 a step, so its birds drift the other way.
    ring = 2 * from_angles(np.linspace(0, math.tau, 100, endpoint=False))
    params = Params(n=100, boundary="open", radius=9, speed=0, noise=0, start="aligned")
    sim, profile = Simulation(params, positions=ring), analysis.HullProfile()
    sim.set(leaders=100, leader_turn=0.01, hull_force="mean", hull_strength=0)
    for _ in range(50):
        sim.step()
        profile.add(sim)
    table = profile.table()
    assert len(table["angle"]) == 1000
    assert table["birds"].sum() == pytest.approx(100)
    seen = np.isfinite(table["transport"])
    assert table["distance"][seen] == pytest.approx(2)
    assert table["transport"][seen] == pytest.approx(-0.01, abs=1e-5)
    assert table["force_along"][seen] == pytest.approx(-2 * np.cos(table["angle"][seen]), abs=0.01)


def test_an_error_in_x_counts_by_the_slope():
    x = np.geomspace(1, 10, 6)
    in_x = fit_power_law(x, x**3, x_error=0.01 * x)
    assert in_x.exponent_error == pytest.approx(fit_power_law(x, x**3, 0.03 * x**3).exponent_error)
