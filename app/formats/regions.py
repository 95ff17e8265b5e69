"""Files about regions: the list of them, their thresholds and their coupling."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.domain.calendar import parse_date
from app.domain.errors import InvalidInputError, Problem, problems_in, quoted
from app.domain.monitor import Coupling, Region, Threshold, checked_key
from app.formats.table import Parsers, parse_number, parse_records, parse_text, read_records

Model = TypeVar("Model", bound=BaseModel)


def regions_from_csv(text: str) -> list[Region]:
    records = read_records(text, ("region", "name", "population"), ("latitude", "longitude"))
    parsers: Parsers = {
        "region": lambda cell: checked_key(parse_text(cell)),
        "name": lambda cell: cell or None,
        "population": parse_number,
        "latitude": parse_number,
        "longitude": parse_number,
    }
    rows = parse_records(records, parsers)
    return _build(Region, ("key", *list(parsers)[1:]), rows, identity=1)


def thresholds_from_csv(text: str) -> list[Threshold]:
    parsers: Parsers = {
        "region": parse_text,
        "from": lambda cell: parse_date(parse_text(cell)),
        "threshold": parse_number,
    }
    rows = parse_records(read_records(text, list(parsers), ()), parsers)
    return _build(Threshold, list(parsers), rows, identity=2)


def coupling_from_csv(text: str) -> list[Coupling]:
    """A header alone says that no region has neighbours."""
    parsers: Parsers = {"region": parse_text, "neighbour": parse_text, "weight": parse_number}
    rows = list(parse_records(read_records(text, list(parsers), ()), parsers))
    return _build(Coupling, list(parsers), rows, identity=2) if rows else []


def _build(
    model: type[Model], names: Sequence[str], rows: Iterable[tuple[int, list[Any]]], identity: int
) -> list[Model]:
    """No two rows may agree in their first `identity` fields."""
    built, problems = [], []
    first_rows: dict[tuple[Any, ...], int] = {}
    for row, fields in rows:
        if (first := first_rows.setdefault(tuple(fields[:identity]), row)) != row:
            problems.append(Problem(row, "region", f"{quoted(fields[0])} repeats row {first}"))
        try:
            built.append(model.model_validate(dict(zip(names, fields, strict=True))))
        except ValidationError as error:
            problems += problems_in(error.errors(), row=row)
    if problems or not built:
        raise InvalidInputError(problems or [Problem(None, None, "there are no rows")])
    return built
