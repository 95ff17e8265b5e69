import gzip
from datetime import UTC, date, datetime

import pytest

from app.domain.errors import InvalidInputError
from app.domain.observation import Observation
from app.formats.inference import infer_streams
from app.formats.observations import from_csv, from_json
from app.formats.regions import regions_from_csv, thresholds_from_csv
from app.formats.table import decode
from tests.support.data import observations, rows

HEADER = "date,region,stream,value\n"
PLAIN = HEADER + "2025-01-31,01,visits,12\n2025-01-31,Île,visits,\n"


def read(content):
    return from_csv(decode(content if isinstance(content, bytes) else content.encode(), 2**20))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " , ") + ",,,\n\n",
        PLAIN.replace(HEADER, HEADER.upper()),
        PLAIN.replace("12", '"12"').replace("\n", ",\n"),
    ],
)
def test_harmless_differences_read_the_same(content):
    assert read(content) == [
        Observation(date(2025, 1, 31), "01", "visits", 12, row=2),
        Observation(date(2025, 1, 31), "Île", "visits", None, row=3),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (PLAIN.encode("latin-1"), "row 3: this is not UTF-8"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "cut short"),
        (gzip.compress(b" " * 2**21, mtime=0), "larger than 1 MiB"),
        (b"PK\x03\x04", "workbook"),
        (PLAIN.replace(",", ";"), "separated by commas"),
        ("date,region,value\n", "row 1, stream: the header lacks"),
        ("date,region,stream,value,asof\n", "'asof' is unknown"),
        (HEADER + "2025-01-31,a,b,1,234\n", "row 2: has 5 cells"),
        (HEADER + "2025-01-31,a,b\n", "row 2: has 3 cells"),
        (HEADER + '2025-01-31,a,b,"1\n', "not CSV"),
        (HEADER + "31/01/2025,a,b,1\n", "row 2, date:"),
        (HEADER + "2025-01-31,,b,1\n", "row 2, region: is missing"),
        *[
            (HEADER + f"2025-01-31,a,b,{cell}\n", "row 2, value:")
            for cell in ("<5", "NA", "nan", "inf", "1e999", "1_000", '"1,5"')
        ],
    ],
)
def test_what_could_be_misread_is_refused_with_its_place(content, message):
    with pytest.raises(InvalidInputError, match=message):
        read(content)


def test_optional_columns_are_read():
    (row,) = read("as_of,value,denominator,stream,region,date\n2025-02-01,2,40,s,r,2025-01-31\n")
    assert row == (date(2025, 1, 31), "r", "s", 2, 40, datetime(2025, 2, 1, tzinfo=UTC), 2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("", "value: is missing; to withdraw"),
        (',"value":true', "value: True is not a plain number"),
        (',"value":NaN', "value: nan is not a finite"),
        (',"value":1,"as_of":5', "as_of: 5.0 is not text"),
        (',"value":1,"vale":1', "'vale' is unknown"),
    ],
)
def test_json_faults_name_their_field(fields, message):
    with pytest.raises(InvalidInputError, match=message):
        from_json(f'[{{"date":"2025-01-31","region":"a","stream":"b"{fields}}}]')


def test_periods_and_kinds_are_inferred():
    batch = observations(
        rows([1, None, 3], stream="a"),
        rows([1.5, 2], stream="b", step=7),
        rows([1, 2], stream="c", step=14, denominator=10),
    )
    inferred = [(each.period, each.kind) for each in infer_streams(batch)]
    assert inferred == [("day", "count"), ("week", "index"), ("week", "share")]


def test_regions_keep_leading_zeros_and_may_lack_coordinates():
    first, second = regions_from_csv(
        'region,name,population,latitude,longitude\n01,"A, B",100,1.5,-2\n02,,7,,\n'
    )
    assert (first.key, first.name, first.longitude) == ("01", "A, B", -2)
    assert (second.label, second.latitude) == ("02", None)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (regions_from_csv, "region,name,population\na,A,1\na,B,2\n", "row 3, region: 'a' repeats"),
        (regions_from_csv, "region,name,population\na,A,1.432\n", "row 2, population"),
        (regions_from_csv, "region,name,population\na/b,A,1\n", "row 2, region"),
        (regions_from_csv, "region,name,population\n", "no rows"),
        (thresholds_from_csv, "region,from,threshold\na,2025-01-01,0\n", "row 2, threshold"),
    ],
)
def test_faults_in_regions_and_thresholds_name_their_row(reader, text, message):
    with pytest.raises(InvalidInputError, match=message):
        reader(text)
