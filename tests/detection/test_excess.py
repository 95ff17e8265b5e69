from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

import feverline
from benchmarks import excess as study
from feverline.detection.excess.chances import upper_tail
from tests.support.data import TODAY, Analysed, counts, rows

WEEKDAYS = np.array([1.3, 1.1, 1.0, 1.0, 1.0, 0.8, 0.8])
WEEKLY = {"streams": [{"key": "visits", "period": "week"}]}


def judged(*batches, **settings):
    return Analysed(*batches, particles=200, **settings)


def raised(result):
    """Each page's reason, and its days before the last."""
    pages = [each for each in result.changes if each.kind != "cleared"]
    return [(each.reason, result.estimates.last_day - each.day) for each in pages]


def steady(level, days, seed=0):
    return counts(level * np.resize(WEEKDAYS, days), seed)


def test_the_tail_is_the_negative_binomials_where_the_variance_is_known():
    def tail(total, mean, variance, one_case=1.0):
        return upper_tail(*np.array([[total, mean, variance, one_case, 1e12]]).T)[0]

    assert tail(30, 10, 25) == pytest.approx(nbinom.sf(29, 10**2 / 15, 10 / 25), rel=1e-6)
    assert tail(7, 0.3, 0.3) == pytest.approx(poisson.sf(6, 0.3), rel=0.02)
    assert tail(15_000, 5000, 25 * 500**2, one_case=500) == pytest.approx(tail(30, 10, 25))


def test_a_spike_is_one_signal_with_its_figures_and_one_alarm_that_clears():
    values = [30] * 70
    values[55] = 150
    result = judged(rows(values))
    (signal,) = result.assessment.excesses.signals()
    assert (signal.date, signal.first_date) == (TODAY - timedelta(14),) * 2
    assert (signal.observed, signal.expected) == (150, pytest.approx(30, rel=0.02))
    assert (raised(result), result.alarms) == ([("excess", 14)], ["raised", "cleared"])


def test_a_score_uses_no_later_day():
    values = steady(40, 120)
    whole, part = judged(rows(values)), judged(rows(values[:-20], end=TODAY - timedelta(20)))
    np.testing.assert_array_equal(
        whole.assessment.excesses.score[:-20], part.assessment.excesses.score
    )


def test_a_busy_weekday_and_a_holiday_are_expected_but_the_same_count_on_a_quiet_day_is_not():
    days = [date(2025, 7, 6) - timedelta(back) for back in range(800, -1, -1)]
    holidays = {(1, 1), (7, 4), (12, 25), (6, 19), (11, 11)}
    factors = [3 if it.weekday() == 0 or (it.month, it.day) in holidays else 1 for it in days]
    values = counts(50 * np.array(factors))
    assert judged(rows(values, end=days[-1]), country="US").assessment.excesses.score[-3] < 2
    values[-1] = 150
    assert raised(judged(rows(values, end=days[-1]), country="US"))[-1] == ("excess", 0)


@pytest.mark.parametrize(("cases", "is_signal", "is_alarm"), [(1, 0, 0), (2, 1, 0), (7, 1, 1)])
def test_one_case_of_a_rare_disease_is_nothing_and_two_page_nobody(cases, is_signal, is_alarm):
    result = judged(rows([0] * 200 + [cases]))
    assert (result.assessment.excesses.is_signal[-1], len(raised(result))) == (is_signal, is_alarm)


@pytest.mark.parametrize("since", [14, 60, 364])
def test_an_earlier_outbreak_does_not_hide_the_next(since):
    values = steady(30, 500)
    for end in (500 - since, 500):
        values[end - 5 : end] = [2 * each for each in values[end - 5 : end]]
    assert raised(judged(rows(values)))[-1][1] < 5


def test_nor_does_a_long_one_of_a_rare_disease():
    wave = [3, 9, 25, 40, 33, 20, 9, 4, 1]
    values = [0] * 30 + wave + [0] * 20 + [1] + [0] * 22 + [8]
    assert raised(judged(rows(values, step=7), **WEEKLY))[-1][1] == 0


def test_a_creep_is_found():
    creep = np.concatenate([np.ones(150), np.linspace(1, 1.5, 21), np.full(7, 1.5)])
    result = judged(rows(counts(200 * creep)))
    assert result.assessment.excesses.is_alarming[-28:].any()
    assert len(raised(result)) == 1


def test_a_spike_on_top_of_a_wave_escalates_its_alarm():
    means = 40 + 200 * np.exp(-(((np.arange(260) - 250) / 25) ** 2))
    means[-2:] *= 3
    result = judged(rows(counts(means)))
    assert (result.alarms, raised(result)[-1]) == (["raised", "escalated"], ("excess", 1))


def test_a_share_is_judged_by_its_denominator_and_a_fall_in_that_alone_pages_nobody():
    def last(value, denominator):
        before = rows(counts([20] * 90), end=TODAY - timedelta(1), denominator=1000)
        streams = [{"key": "visits", "kind": "share"}]
        result = judged(before, rows([value], denominator=denominator), streams=streams)
        return bool(result.assessment.excesses.is_signal[-1]), bool(raised(result))

    assert last(100, 5000) == (False, False)
    assert last(100, 1000) == (True, True)
    assert last(20, 300) == (True, False)


def test_an_index_gives_the_same_finding_in_any_unit():
    values = np.array([*steady(30, 90), 150])
    for unit in (1e-3, 0.37, 1e4):
        result = judged(rows(values * unit), streams=[{"key": "visits", "kind": "index"}])
        assert raised(result) == [("excess", 0)]


@pytest.mark.parametrize("tail", [[20, 1, 279], [None, None, 300], [0, 200], [None, 200]])
def test_counts_that_were_held_back_page_nobody(tail):
    assert raised(judged(rows([*counts([100] * 80), *tail, 100]))) == []


def test_alarms_can_be_switched_off_and_grow_rarer_with_the_cost():
    values = [*counts([100] * 200), 158]

    def pages(**alarm):
        result = judged(rows(values), alarm=alarm)
        assert result.assessment.excesses.is_signal[-1]
        return len(raised(result))

    assert (pages(), pages(excess_alarms=False), pages(false_alarm_cost=365)) == (1, 0, 0)


def test_too_short_a_history_gives_no_score():
    assert np.isnan(judged(rows([30] * 20 + [300])).assessment.excesses.score).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", study.OUTBREAKS)
def test_simulated_outbreaks_page_in_time_in_nine_runs_of_ten(name):
    assert np.mean([study.is_found(name, run, particles=200) for run in range(45)]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["count", "share", "index"])
def test_calm_series_give_signals_at_about_their_level_and_few_alarms(kind):
    levels, runs = (0.05, 5, 5000), range(6)
    found = [study.calm_series(level, kind, 2, run, 200) for level in levels for run in runs]
    scores = np.concatenate([each.excesses.score[49:] for each in found])
    assert 0.002 < (scores > 2).mean() < 0.015
    assert sum(len(study.pages(each)) for each in found) / (2 * len(found)) <= 0.3


def test_salmonella_has_a_signal_with_farringtons_and_an_alarm_in_its_second_week(real_data):
    table = feverline.detect(study.salmonella_in_germany(real_data), ["excess", "alarm"])
    assert list(study.first_flags(table, "DE", "2011-10-01")) == [
        "excess 2011-11-06",
        "alarm 2011-11-13",
    ]


def test_large_measles_outbreaks_are_in_alarm_by_their_first_ten_cases(real_data):
    table = feverline.detect(study.dataset(real_data, "de-districts", "measles"), "alarm")
    for region, day in (("03402", "2001-05-06"), ("03457", "2001-12-16"), ("03454", "2002-03-17")):
        row = (table["region"] == region) & (table["date"] == np.datetime64(day))
        assert (table["observed"][row] >= 10, table["flagged"][row]) == (True, True)
