import numpy as np

from app.detection.episodes import Evidence, find_changes


def changes(probabilities, step=1, decided_through=None, is_open=False):
    chances, ones = np.array(probabilities, float), np.ones(len(probabilities))
    evidence = Evidence(step * np.arange(len(chances)), chances, chances, ones / 100, ones * 0.7)
    return [(it.kind, it.day) for it in find_changes(evidence, decided_through, is_open)]


def test_an_alarm_clears_after_more_than_a_week_of_calm_and_can_be_raised_again():
    assert changes([0, 0.6, 0.8, *[0.1] * 9, 0.9]) == [
        ("raised", 2),
        ("cleared", 10),
        ("raised", 12),
    ]


def test_weekly_data_clears_on_the_second_calm_report():
    assert changes([0.9, 0, 0, 0], step=7) == [("raised", 0), ("cleared", 14)]


def test_hovering_makes_one_alarm():
    assert changes([0.9, 0.05] * 20) == [("raised", 0)]


def test_revised_history_is_not_decided_again_but_the_latest_day_is():
    assert changes([0.9, 0.9, 0.1], decided_through=2) == []
    assert changes([0.9, 0.9, 0.9], decided_through=2) == [("raised", 2)]
    assert changes([0, 0, 0], decided_through=2, is_open=True) == [("cleared", 2)]
