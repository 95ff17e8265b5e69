"""Running state for excesses changes the speed, and nothing else."""

import numpy as np
import pytest

from feverline.detection.excess import scores
from feverline.detection.excess.memory import ExcessMemory
from feverline.detection.excess.scores import Excesses
from feverline.domain.monitor import Stream
from feverline.domain.series import Series

FIRST_DAY = 730_000


def made_up(stream, periods):
    random, days = np.random.default_rng(0), (periods - 1) * stream.days + 1
    means = 20 * np.exp(np.cos(np.arange(days) / 58)) * np.where(random.random(days) < 0.02, 3, 1)
    below = random.integers(900, 1100, days) * 1.0 if stream.kind == "share" else np.ones(days)
    values = random.poisson(means) / below
    values[(random.random(days) < 0.05) | (np.arange(days) % stream.days > 0)] = np.nan
    return values, below


def excesses(stream, data, periods, memory=None, level=0.02, cost=14):
    values, below = (each[: (periods - 1) * stream.days + 1] for each in data)
    through = FIRST_DAY + len(values) - 1
    series = Series(
        (stream,), FIRST_DAY, values[None], below[None], np.ones((1, len(values))), through
    )
    reporting = np.column_stack([below, np.ones(len(values)), np.full(len(values), 0.01)])
    reporting[np.isnan(values)] = np.nan
    return Excesses(series, reporting, np.zeros(len(values)), level, cost, memory)


def assert_alike(found, whole):
    assert found.signals() == whole.signals() != []
    for name in ("probability", "is_alarming", "is_ordinary", "is_jump", "score", "expected"):
        np.testing.assert_array_equal(getattr(found, name), getattr(whole, name))
    for ahead, length in ((7, 63), (14, 126)):
        np.testing.assert_array_equal(
            *(it.beside_forecasts(ahead, length) for it in (found, whole))
        )
    everyones = np.full(len(whole.days), 0.9)
    assert found.sharing_in(everyones)[0].signals() == whole.sharing_in(everyones)[0].signals()


@pytest.mark.parametrize(
    ("stream", "periods"),
    [
        (Stream(key="a"), 2400),
        (Stream(key="a", kind="share"), 500),
        (Stream(key="a", period="week"), 400),
        (Stream(key="a", period="week", kind="index"), 200),
    ],
    ids=["daily", "share", "weekly", "index"],
)
def test_resuming_day_after_day_gives_the_bits_of_an_unbroken_run(stream, periods):
    data, memory = made_up(stream, periods), None
    for known in (periods - 60, *range(periods - 30, periods + 1, 3)):
        found = excesses(stream, data, known, memory)
        assert found.has_resumed == (memory is not None)
        assert_alike(found, excesses(stream, data, known))
        memory = ExcessMemory.from_row(found.memory_digest, found.memory().as_row())


@pytest.mark.parametrize("periods", [400, 2400])
def test_a_new_day_judges_a_month_at_most_however_long_the_history(monkeypatch, periods):
    data, judge, judged = made_up(stream := Stream(key="a"), periods), scores.judge, []
    memory = excesses(stream, data, periods - 15).memory()
    monkeypatch.setattr(scores, "judge", lambda *it: judged.append(rows := judge(*it)) or rows)
    for known in range(periods - 14, periods + 1):
        memory = excesses(stream, data, known, memory).memory()
    assert (len(judged), max(map(len, judged))) == (15, 30)


@pytest.mark.parametrize(
    ("change", "holds"),
    [
        ({"revised": 100}, False),
        ({"revised": 398}, True),
        ({"periods": 300}, False),
        ({"level": 0.1}, False),
        ({"cost": 1}, True),
    ],
    ids=str,
)
def test_a_memory_is_used_only_while_it_holds(change, holds):
    data = made_up(stream := Stream(key="a"), 400)
    memory, change = excesses(stream, data, 400).memory(), {"periods": 400} | change
    if slot := change.pop("revised", None):
        data[0][slot] = 500
    found = excesses(stream, data, memory=memory, **change)
    assert found.has_resumed == holds
    assert_alike(found, excesses(stream, data, **change))
