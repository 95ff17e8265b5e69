from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from feverline.forecasting.pool.evidence import MEMBERS, Common, Evidence, input_names
from feverline.forecasting.pool.forecast import PARTS
from feverline.forecasting.pool.holiday_dips import usual_dips
from feverline.forecasting.pool.network import fitted_network
from feverline.forecasting.pool.record import OWN_MEMBERS, SCORED_WEEKS, Record, records_of
from feverline.pipeline.filter_regions import Member, filter_group
from tests.support.data import analyse, counts, observations, rows

BY_ROW = ("days", "level", "projections", "season_phase", "season_strength")


@pytest.fixture(scope="module", params=["day", "week"])
def history(request):
    step = 1 if request.param == "day" else 7
    means = 60 * np.exp(np.cos(np.arange(0, 500, step) / 58))
    batches = rows(counts(means), step=step), rows(counts(means, 1), stream="calls", step=step)
    streams = [{"key": key, "period": request.param} for key in ("visits", "calls")]
    analysis = analyse(observations(*batches), streams=streams, particles=100)
    return analysis.history(filter_group([Member(analysis)])["north"].update, 1000)


def with_rows(history, chosen, **more):
    return replace(history, **{name: getattr(history, name)[chosen] for name in BY_ROW}, **more)


def inputs(record, row):
    places = np.arange(len(record.days))
    evidence = Evidence.of(record, Common.of([record], [places], len(places)), places)
    return np.append(evidence.by_day[row], evidence.by_horizon[row])


@pytest.mark.parametrize("row", [0, 1, 5, 30, 60])
def test_a_rows_evidence_uses_no_later_report(history, row):
    known = history.days[row] - history.first_day + 1
    then = with_rows(
        history, slice(row + 1), target=history.target[:known], further=history.further[:, :known]
    )
    np.testing.assert_allclose(inputs(Record.of(then), -1), inputs(Record.of(history), row), 1e-6)


def test_a_record_has_the_same_bits_whichever_regions_share_its_block(history):
    random = np.random.default_rng(0)
    gappy = np.where(random.random(history.further.shape) < 0.9, np.nan, history.further)
    others = [
        replace(history, target=history.target * 3),
        replace(history, further=gappy),
        replace(history, further=random.permuted(history.further, axis=1)),
        replace(history, further=history.further[:0]),
        with_rows(history, slice(5, None)),
    ]
    block = [history, *others] * 10
    alone = [Record.of(each).as_table(slice(None))[1] for each in block[:6]] * 10
    # A shuffled stream is unrelated, and counts as none.
    assert len({each.tobytes() for each in alone}) == 5
    present = records_of(block, is_present_only=True)
    for whole, last, wanted in zip(records_of(block), present, alone, strict=True):
        np.testing.assert_array_equal(whole.as_table(slice(None))[1], wanted)
        np.testing.assert_array_equal(last.as_table(slice(-1, None))[1], wanted[-1:])


def test_a_record_comes_back_from_its_table(history):
    record = Record.of(history)
    again = Record.from_table(*record.as_table(slice(None)))
    np.testing.assert_array_equal(inputs(again, 40), inputs(record, 40))
    np.testing.assert_array_equal(again.outcome, record.outcome)
    assert (again.start, again.largest_case) == (record.start, record.largest_case)


def test_a_short_record_gives_the_present_the_same_bits_as_a_long_one(history):
    short = with_rows(history, slice(-SCORED_WEEKS - 1, None))
    np.testing.assert_array_equal(inputs(Record.of(short), -1), inputs(Record.of(history), -1))


def test_outcomes_are_the_later_reports_and_unknown_until_then(history):
    record, slot = Record.of(history), history.days[20] - history.first_day + 14
    later = history.target[slot] if history.period == 7 else history.target[slot - 3 : slot + 4]
    found = np.exp(record.outcome[20, 1] + record.base[20]) - record.offset[20]
    assert found == pytest.approx(np.mean(later), rel=1e-5)
    assert np.isnan(record.outcome[-1]).all()


def test_a_members_recent_score_is_its_discounted_mean_error(history):
    record, member = Record.of(history), OWN_MEMBERS.index("damped_trend")
    errors = np.abs(record.outcome[:, 0] - record.members[:, 0, member])
    errors = errors[~np.isnan(errors)][::-1][:26]
    expected = np.average(errors, weights=np.exp(-np.arange(26) / 2))
    found = np.exp(record.by_horizon["recent_damped_trend"][-1, 0]) - 0.02
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_networks_were_fitted_to_the_inputs_that_they_get(history):
    by_day, by_horizon = input_names(record := Record.of(history))
    assert fitted_network()["inputs"].tolist() == by_day + by_horizon
    assert len(inputs(record, -1)) == len(by_day) + 4 * len(by_horizon)


def test_every_member_is_shown_in_one_part():
    assert sorted(name for part in PARTS.values() for name in part) == sorted(MEMBERS)


def test_a_dip_that_moves_with_easter_is_expected_at_the_next_easter():
    first = date(2016, 1, 3).toordinal()
    means = np.full(4 * 364, np.nan)
    means[::7] = 100
    easters = [date(2016, 3, 27), date(2017, 4, 16), date(2018, 4, 1), date(2019, 4, 21)]
    slots = np.array([each.toordinal() - first for each in easters])
    means[slots] = 60
    by_date, by_easter = usual_dips(means, first, 7, slots[-1:, None] + [0, 28])
    # Three years of 2 (60 - 100) / (60 + 100), and a prior year of none.
    assert by_easter[0] == pytest.approx([-0.5 * 3 / 4, 0])
    assert abs(by_date[0, 0]) < 0.05
