"""Publishers' own files, imported with no options, against every cell read the plain way."""

import csv
import gzip
import json
import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta

import pytest

from tests.support.files import command_line


@pytest.fixture
def feverline(tmp_path, monkeypatch, capsys):
    return command_line(tmp_path, monkeypatch, capsys)


def table(path, skip=0, encoding="utf-8-sig", delimiter=","):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding=encoding) as file:
        return list(csv.DictReader(file.readlines()[skip:], delimiter=delimiter))


def iso(year, week):
    return date.fromisocalendar(int(year), int(week), 7)


def counted_from(first_saturday, week):
    return date.fromisoformat(first_saturday) + timedelta(weeks=int(week) - 1)


def fluview(path):
    starts = {"2014": "2014-01-04", "2015": "2015-01-10"}
    for it in table(path, skip=1):
        day = counted_from(starts[it["YEAR"]], it["WEEK"])
        yield day, it["REGION"], "ili", it["ILITOTAL"], it["TOTAL PATIENTS"]


def google(path):
    for it in table(path, skip=11):
        day = date.fromisoformat(it.pop("Date")) + timedelta(6)
        for region, cell in it.items():
            if cell and cell[0] != "-" and (", " not in region or region.startswith("HHS")):
                yield day, region.partition(" (")[0], "gft", cell, None


def epiquery(path):
    starts = {"2020": "2020-01-04", "2021": "2021-01-02"}
    for it in table(path):
        year, _, week = it["Date "].partition(" wk")
        region = it["Dim1Value"].replace("Citywide", "New York City")
        if it["Dim2Value"] != "All age groups" or region == "Unknown" or it["Date "] == "2021 wk1":
            continue
        if week:
            yield counted_from(starts[year], week), region, "ed_ili_ratio", it[""], None
        else:
            month, day, _ = map(int, it["Date "].split("/"))
            yield date(2025, month, day), region, "ed_ili", it[""].replace(",", ""), None


def sentiweb(path):
    for it in table(path, skip=1, encoding="latin-1"):
        yield iso(it["week"][:4], it["week"][4:]), "France", "ili_est_cases", it["inc"], None


def rki(path):
    for it in table(path, delimiter="\t"):
        region = it["Bundesland"].replace("ue", "ü").replace("Bundesweit", "Deutschland")
        if it["Altersgruppe"] == "00+":
            day = iso(*it["Kalenderwoche"].split("-W"))
            yield day, region, "are_incidence", it["ARE_Konsultationsinzidenz"], None


def covidcast(path):
    items = json.loads(path.read_text())["epidata"] if path.suffix == ".json" else table(path)
    for it in items:
        region = {"ca": "California", "fl": "Florida"}[it["geo_value"]]
        yield date.fromisoformat(str(it["time_value"])), region, it["signal"], it["value"], None


def delphi_fluview(path):
    for it in json.loads(path.read_text())["epidata"]:
        day = counted_from("2020-01-04", it["epiweek"] % 100)
        yield day, "United States", "ili", it["num_ili"], it["num_patients"]
        yield day, "United States", "wili_pct", it["wili"], None


def nssp(path):
    for it in table(path):
        for name, cell in it.items():
            if it["county"] == "All" and name.startswith("percent"):
                yield date.fromisoformat(it["week_end"]), it["geography"], name, cell, None


READERS = {
    "fluview-ilinet-states.csv": fluview,
    "google-flu-trends-us.txt.gz": google,
    "nyc-epiquery-daily.csv": epiquery,
    "nyc-epiquery-weekly.csv": epiquery,
    "sentiweb-national.csv": sentiweb,
    "rki-are.tsv": rki,
    "delphi-covidcast.csv": covidcast,
    "delphi-covidcast.json": covidcast,
    "delphi-fluview.json": delphi_fluview,
    "cdc-nssp.csv": nssp,
}
STORED = """SELECT date, r.key, s.key, value, denominator, as_of FROM fl_observations
    JOIN fl_regions r ON r.id = region_id JOIN fl_streams s ON s.id = stream_id"""


def stored(folder):
    with closing(sqlite3.connect(folder / "data" / "feverline.sqlite")) as database:
        (monitor,) = database.execute("SELECT configuration FROM fl_monitors").fetchone()
        return json.loads(monitor), database.execute(STORED).fetchall()


@pytest.mark.parametrize("name", READERS)
def test_every_cell_arrives(feverline, real_data, tmp_path, name):
    path = real_data / "exports" / name
    assert "Created the monitor m" in feverline("import --monitor m", path)
    monitor, rows = stored(tmp_path)
    names = {region["key"]: region["name"] for region in monitor["regions"]}
    assert sorted((day, names[key], *rest[:3]) for day, key, *rest in rows) == sorted(
        (str(day), region, stream, float(value), below and float(below))
        for day, region, stream, value, below in READERS[name](path)
    )


def test_delphis_release_is_the_as_of(feverline, real_data, tmp_path):
    path = real_data / "exports" / "delphi-covidcast.csv"
    feverline("import --monitor m", path)
    assert {(row[1], datetime.fromisoformat(row[5])) for row in stored(tmp_path)[1]} == {
        (it["geo_value"].upper(), datetime.fromisoformat(it["issue"])) for it in table(path)
    }


def test_a_regions_file_gives_the_keys_and_what_it_lacks_is_named(feverline, real_data, tmp_path):
    path, regions = real_data / "exports/fluview-ilinet-states.csv", real_data / "us-states"
    said = feverline("import --monitor m", path, "--regions", regions / "regions.csv")
    assert "1 region that the monitor lacks: 'Virgin Islands'" in said
    assert {"NY", "NYC"} <= {row[1] for row in stored(tmp_path)[1]}


def test_a_part_never_passes_for_its_total(feverline, real_data):
    exports = real_data / "exports"
    kent = feverline("convert --where county=Kent", exports / "cdc-nssp.csv")
    assert {line.split(",")[1] for line in kent.splitlines()[1:]} == {"10001"}
    assert "'geography' tells them" in feverline(
        "convert --region county", exports / "cdc-nssp.csv"
    )
    assert ",10003," in feverline("convert --region fips", exports / "cdc-nssp.csv")
    young = feverline("convert --where Altersgruppe=0-4", exports / "rki-are.tsv")
    assert {line.split(",")[2] for line in young.splitlines()[1:]} == {"are_incidence_0_4"}
