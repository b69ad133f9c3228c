"""However a table tells the time, the speeds are true, or there is a question."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from track_files import frame_of, orders, saved, speeds, swimmers, table, workbook

from flock import Tracks
from flock.tracks.comparison import measured_groups

SWIMMERS = swimmers()
ROWS = frame_of(SWIMMERS)
ORDER = orders(SWIMMERS).mean()
MOMENTS = pd.Timestamp("2024-01-31 23:50") + pd.to_timedelta(10 * ROWS.frame, unit="s")
EXCEL_DAYS = (MOMENTS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


def order_of(tracks):
    return np.nanmean(tracks.series(tracks.frames)["order"])


def written(pattern):
    return MOMENTS.dt.strftime(pattern)


CALENDAR = ("year", "month", "day", "hour", "minute", "second")
EVERY_TEN_SECONDS = {
    "seconds since 1970": {"time": 1_700_000_000 + 10 * ROWS.frame},
    "milliseconds since 1970": {"timestamp": 1_700_000_000_000 + 10_000 * ROWS.frame},
    "Excel's days": {"time": EXCEL_DAYS.round(8)},
    "Excel's date and time": {"date": EXCEL_DAYS // 1, "time": (EXCEL_DAYS % 1).round(8)},
    "months by name": {"time": written("%d-%b-%Y %H:%M:%S")},
    "with spaces": {"time": written("%d %b %Y %H:%M:%S")},
    "months first": {"date": written("%B %d, %Y"), "time": written("%I:%M:%S %p")},
    "days first": {"datetime": written("%d/%m/%Y %H:%M:%S")},
    "over midnight": {"time": written("%H:%M:%S")},
    "run together": {"timestamp": written("%Y%m%d%H%M%S")},
    "both run together": {"date": written("%Y%m%d"), "time": written("%H%M%S").astype(int)},
    "a date and a day's fraction": {"date": written("%F"), "time": (EXCEL_DAYS % 1).round(9)},
    "a column each": {n: getattr(MOMENTS.dt, n) for n in CALENDAR},
    "a camera's": {"time": written("%Y:%m:%d %T")},
    "MATLAB's days": {"time": EXCEL_DAYS + 693_960},
    "pandas' durations": {"time": MOMENTS - MOMENTS[0]},
    "a stopwatch": {"time": [f"{f // 6}:{10 * (f % 6):02}" for f in ROWS.frame]},
    "two zones": {
        "time": written("%FT%TZ").where(
            ROWS.id < 3, (MOMENTS + pd.Timedelta(hours=2)).dt.strftime("%FT%T+02:00")
        )
    },
}


@pytest.mark.parametrize("name", EVERY_TEN_SECONDS)
def test_any_usual_time_gives_the_true_speed(name):
    tracks = Tracks.load(saved(ROWS.drop(columns="frame").assign(**EVERY_TEN_SECONDS[name])))
    assert speeds(tracks) == pytest.approx(np.full(119 * 6, 0.1))
    assert order_of(tracks) == pytest.approx(ORDER)
    assert "assumed" not in tracks.summary


def test_a_clock_with_no_colons_is_told_from_seconds_by_its_even_ticks():
    for times, speed in ((written("%H%M%S"), 0.1), (50 * (ROWS.frame % 100), 0.02)):
        rows = ROWS.assign(time=times)[ROWS.frame < 100].drop(columns="frame")
        assert speeds(Tracks.load(saved(rows))) == pytest.approx(np.full(99 * 6, speed))


def test_hours_and_minutes_are_not_taken_for_minutes_and_seconds():
    times = [f"{(23 + f // 60) % 24}:{f % 60:02}" for f in ROWS.frame]
    saved(ROWS.drop(columns="frame").assign(time=times))
    with pytest.raises(ValueError, match=r"minutes or in seconds.*--time-unit"):
        Tracks.load("a.csv")
    assert speeds(Tracks.load("a.csv", time_unit="min")) == pytest.approx(np.full(714, 1 / 60))


def test_bare_times_that_would_make_goats_outfly_falcons_are_asked_about():
    saved(pd.DataFrame({"time": 8 + np.arange(50) / 60, "lon": np.arange(50) / 3000, "lat": 0}))
    with pytest.raises(ValueError, match=r"faster than any bird.*--time-unit"):
        Tracks.load("a.csv")
    assert speeds(Tracks.load("a.csv", time_unit="h")) == pytest.approx(0.6177, rel=1e-3)


def test_a_row_of_totals_below_a_few_dates_is_passed_over():
    rows = [f"2024-03-01 23:00:0{k},{k},0" for k in range(3)]
    assert speeds(Tracks.load(table("time,x,y", [*rows, "Total,3,0"]))).tolist() == [1, 1]


def test_a_workbooks_own_dates_are_read():
    rows = zip(ROWS.id, MOMENTS, ROWS.x, ROWS.y, strict=True)
    tracks = Tracks.load(workbook({"fixes": [("id", "time", "x", "y"), *rows]}))
    assert speeds(tracks) == pytest.approx(np.full(119 * 6, 0.1))


@pytest.mark.parametrize("clock", [[], ["frame"]])
def test_a_stall_is_no_slowness_and_leaves_the_rest_as_fast(clock):
    rows = ROWS.assign(time=ROWS.frame / 25 + 3 * (ROWS.frame >= 60))
    tracks = Tracks.load(saved(rows[["id", "time", "x", "y", *clock]]))
    assert speeds(tracks) == pytest.approx(np.full(118 * 6, 25))
    assert tracks.fps == pytest.approx(25)


@pytest.mark.parametrize("clock", [[], ["frame"]])
@pytest.mark.parametrize("mangled", [0.2, 2400.0, 1e9, "2.4.0"])
def test_one_mangled_time_spoils_no_speed(clock, mangled):
    rows = ROWS.assign(time=(ROWS.frame / 25).astype(object))
    rows.loc[6 * 60 + 5, "time"] = mangled
    found = speeds(Tracks.load(saved(rows[["id", "time", "x", "y", *clock]])))
    assert found == pytest.approx(25)
    assert len(found) >= 119 * 6 - 2


def test_a_step_that_counts_within_each_track_gives_way_to_the_time():
    rows = ROWS[ROWS.frame >= 7 * ROWS.id].assign(time=ROWS.frame / 25)
    tracks = Tracks.load(saved(rows.assign(step=rows.frame - 7 * rows.id).drop(columns="frame")))
    tracks.go_to(50)
    assert tracks.positions == pytest.approx(SWIMMERS[50])
    assert speeds(tracks) == pytest.approx(25)


@pytest.mark.parametrize("pattern", ["%H:%M:%S", "%m/%d/%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S"])
def test_the_files_of_a_folder_share_one_midnight_and_one_order_of_dates(pattern):
    rows = ROWS.assign(time=written(pattern))[(ROWS.id < 3) | (ROWS.frame >= 70)]
    for animal, own in rows.groupby("id"):
        saved(own[["time", "x", "y"]], f"collars/{animal}.csv")
    tracks = Tracks.load("collars")
    tracks.go_to(100)
    assert (tracks.frames, tracks.positions) == (120, pytest.approx(SWIMMERS[100]))


def test_dates_that_could_be_either_way_round_are_asked_about():
    days = ROWS.frame // 12 + 1
    times = [f"03/{d:02}/2024 {2 * (f % 12)}:00" for d, f in zip(days, ROWS.frame, strict=True)]
    saved(ROWS.drop(columns="frame").assign(time=times))
    with pytest.raises(ValueError, match="--date-order"):
        Tracks.load("a.csv")
    found = speeds(Tracks.load("a.csv", date_order="month-first"))
    assert found == pytest.approx(np.full(119 * 6, 1 / 7200))


def test_collars_at_different_rates_give_an_order():
    headings = np.array([[1, 0], [0, 1], [1, 0]])
    rows = [
        (k, t, *(100 * k + t * headings[k]))
        for k, interval in enumerate([2, 5, 30])
        for t in range(k, 600, interval)
    ]
    tracks = Tracks.load(saved(pd.DataFrame(rows, columns=["collar", "time (s)", "x", "y"])))
    assert speeds(tracks) == pytest.approx(1)
    found = tracks.series(tracks.frames)["order"]
    assert np.isclose(found, 5**0.5 / 3).mean() > 0.9


def test_animals_side_by_side_stay_so_though_their_clocks_tick_apart():
    rows = [(k, t, t, 5 * k) for k in range(4) for t in range(12 * k, 3000, 60)]
    tracks = Tracks.load(saved(pd.DataFrame(rows, columns=["goat", "time (s)", "x", "y"])))
    assert tracks.series(50, "nearest_distance")["nearest_distance"] == pytest.approx(5)
    assert speeds(tracks) == pytest.approx(np.ones(4 * 49))


def test_a_stray_frame_number_takes_no_memory():
    rows = ROWS.copy()
    rows.loc[300, "frame"] = 19_000_000
    Tracks.load(saved(ROWS))
    tracemalloc.start()
    tracks = Tracks.load(saved(rows))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (tracks.frames, peak < 5_000_000) == (120, True)
    assert "1 row with a stray time left out" in tracks.summary


def test_a_long_gap_takes_no_samples_from_the_measurements():
    def pairs(gap):
        rows = ROWS.assign(frame=ROWS.frame + gap * (ROWS.frame >= 60))
        tracks = Tracks.load(saved(rows))
        assert tracks.to_dataframe()["time"].max() == pytest.approx((119 + gap) / 30)
        assert tracks.frames < 2000
        groups = measured_groups(tracks.snapshot(), range(tracks.frames), ["order"], lambda _: None)
        return groups["animals"].structure["correlation"].table()["pairs"].sum()

    assert pairs(5_000_000) == pairs(900) == pairs(1) > 0


@pytest.mark.parametrize(
    ("columns", "options", "is_assumed"),
    [
        ({"frame": ROWS.frame}, {}, True),
        ({"frame": ROWS.frame}, {"fps": 30}, False),
        ({"time": ROWS.frame}, {}, True),
        ({"time": ROWS.frame}, {"time_unit": "s"}, False),
        ({"time": ROWS.frame / 30}, {}, False),
    ],
)
def test_an_assumed_rate_is_marked_even_after_saving(columns, options, is_assumed):
    Tracks.load(saved(ROWS.drop(columns="frame").assign(**columns)), **options).save("a.npz")
    assert Tracks.load("a.npz").to_dataframe().attrs["frame_rate_assumed"] == is_assumed
