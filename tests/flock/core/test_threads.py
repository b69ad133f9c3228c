"""The governor, on made-up timings."""

from flock.core.threads import ThreadTuner


def share_as_a_team(governor, team_cost, windows):
    chosen = []
    for _ in range(windows):
        chosen.append(governor.team)
        governor.record_timing(team_cost if governor.team else 1.0, 1)
    return sum(chosen) / windows


def test_the_faster_way_is_used_and_a_hiccup_is_soon_forgotten():
    governor = ThreadTuner()
    assert share_as_a_team(governor, 0.6, 190) > 0.9
    share_as_a_team(governor, 5, 1)
    assert share_as_a_team(governor, 0.6, 10) >= 0.6
    assert share_as_a_team(governor, 3, 200) < 0.1
    assert share_as_a_team(governor, 0.6, 200) > 0.8


def test_a_team_that_is_faster_on_average_is_kept_through_its_slow_steps():
    governor = ThreadTuner()
    shares = [share_as_a_team(governor, cost, 1) for cost in (0.6, 0.6, 0.6, 1.2) * 100]
    assert sum(shares) / len(shares) > 0.93
