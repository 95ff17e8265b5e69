"""Observations as CSV or JSON."""

import json
import sys
from collections.abc import Iterable, Iterator
from functools import cache

from app.domain.calendar import parse_date, parse_moment
from app.domain.errors import InvalidInputError, quoted
from app.domain.observation import Observation
from app.formats.table import Parsers, Record, parse_number, parse_records, parse_text, read_records

_REQUIRED = ("date", "region", "stream", "value")
_OPTIONAL = ("denominator", "as_of")


def from_csv(text: str) -> list[Observation]:
    return _parse(read_records(text, _REQUIRED, _OPTIONAL))


def from_json(text: str) -> list[Observation]:
    try:
        items = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InvalidInputError.because(f"the body is not JSON: {error}") from None
    if not isinstance(items, list):
        raise InvalidInputError.because("the body must be an array of observations")
    return _parse(_json_records(items))


def _json_records(items: list[object]) -> Iterator[Record]:
    for row, item in enumerate(items, start=1):
        if not isinstance(item, dict):
            raise InvalidInputError.because("must be an object", row=row)
        for name in item:
            if name not in _REQUIRED and name not in _OPTIONAL:
                cause = f"the field {quoted(name)} is unknown"
                raise InvalidInputError.because(cause, row=row)
        # A forgotten value must not pass for a withdrawal.
        if "value" not in item:
            cause = "is missing; to withdraw an observation, send null"
            raise InvalidInputError.because(cause, row=row, field="value")
        yield row, item


def _parse(records: Iterable[Record]) -> list[Observation]:
    date_of, moment_of = cache(parse_date), cache(parse_moment)
    parsers: Parsers = {
        "date": lambda cell: date_of(parse_text(cell)),
        "region": lambda cell: sys.intern(parse_text(cell)),
        "stream": lambda cell: sys.intern(parse_text(cell)),
        "value": parse_number,
        "denominator": parse_number,
        "as_of": lambda cell: None if cell in (None, "") else moment_of(parse_text(cell)),
    }
    return [Observation._make((*fields, row)) for row, fields in parse_records(records, parsers)]
