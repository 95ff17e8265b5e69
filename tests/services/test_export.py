import csv
import json
from datetime import date, timedelta

import pytest

from app.formats.regions import regions_from_csv
from app.formats.us_states import FIPS
from tests.support.data import counts, rows

PATH = "/api/v1/monitors/fever"
LAST = date(2025, 1, 4)
TARGET = "wk inc flu hosp"


def load(service, regions):
    service.create(regions=regions, streams=[{"key": "visits", "period": "week"}], particles=100)
    service.load([row for key in regions for row in rows(counts([40] * 8), key, step=7, end=LAST)])


def download(service, name, **query):
    response = service.client.get(f"{PATH}/{name}", params=query)
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(response.text.splitlines()))


def test_the_csv_holds_the_served_forecast_and_no_formula(service):
    load(service, ["=1+1"])
    served = [
        {"region": "'=1+1", "date": point["date"], "quantile": level, "value": str(value)}
        for point in service.items("regions/=1+1/forecast")
        for level, value in point["quantiles"].items()
    ]
    assert download(service, "forecast.csv") == served


def test_the_hubverse_file_keeps_to_the_hubs_task_definition(service, real_data):
    states = regions_from_csv((real_data / "flusight" / "regions.csv").read_text())
    load(service, [state.key for state in states])
    tasks = json.loads((real_data / "flusight" / "tasks.json").read_text())["rounds"][0][
        "model_tasks"
    ]
    (task,) = (each for each in tasks if each["task_ids"]["target"]["optional"] == [TARGET])

    table = download(service, "hubverse.csv", target=TARGET, fips=True)
    assert list(table[0]) == [*task["task_ids"], "output_type", "output_type_id", "value"]
    for column, allowed in task["task_ids"].items():
        assert {row[column] for row in table} <= set(map(str, allowed["optional"]))
    levels = task["output_type"]["quantile"]["output_type_id"]["required"]
    assert [float(row["output_type_id"]) for row in table] == levels * 4 * len(states)
    assert len({row["location"] for row in table}) == len(states)
    assert {(row["horizon"], row["target_end_date"]) for row in table} == {
        (str(horizon), str(LAST + timedelta(weeks=horizon + 1))) for horizon in range(4)
    }


def test_fips_codes_follow_the_states_names(real_data):
    states = regions_from_csv((real_data / "flusight" / "regions.csv").read_text())
    codes = [FIPS[it.key] for it in sorted(states, key=lambda it: it.name) if it.key != "PR"]
    assert codes == sorted(set(codes))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"reference_date": "2025-10-24"}, "must be a Saturday"),
        ({"reference_date": "2024-10-26"}, "out of reach"),
        ({"fips": True}, "'north' is not the postal abbreviation"),
    ],
)
def test_a_file_that_a_hub_would_reject_is_not_written(service, query, message):
    load(service, ["north"])
    response = service.client.get(f"{PATH}/hubverse.csv", params={"target": TARGET} | query)
    assert (response.status_code, message in response.json()["detail"]) == (422, True)
