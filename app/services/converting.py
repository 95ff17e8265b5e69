"""A file as checked observations, without a database."""

from collections.abc import Mapping
from datetime import datetime, time
from functools import cache
from typing import TextIO

from app.domain.errors import ENOUGH_PROBLEMS, InvalidInputError, Problem
from app.domain.monitor import Region
from app.domain.observation import Observation, Rules
from app.formats.names import folded
from app.formats.reading import Reading
from app.formats.writing import as_text, write_rows
from app.services.fitting import fit_regions
from app.services.import_summary import ImportSummary, summarise
from app.services.ingest import Tally


def convert(
    reading: Reading, regions: list[Region] | None, now: datetime, file: TextIO
) -> ImportSummary:
    """Writes Feverline's own form, or nothing. The keys of `regions` replace the file's names."""
    if not reading.streams:
        raise InvalidInputError.because("there are no observations")
    keys, notes = {label: label for label in reading.regions}, []
    # Two spellings of one region are written as they are, but checked together.
    alike: dict[str, str] = {}
    grouped = {label: alike.setdefault(folded(label), label) for label in keys}
    if regions:
        fit = fit_regions(reading, "", regions)
        keys, grouped, notes = fit.keys, fit.keys, fit.notes
    streams = {key: key for key in reading.streams}
    rules, tally = Rules(reading.inferred_streams(), regions, {}, now), Tally()
    problems: list[Problem] = []
    for rows in reading.by_region(grouped, streams):
        tally.received += len(rows)
        if len(problems := problems + rules.problems(rows)) >= ENOUGH_PROBLEMS:
            break
    if problems:
        raise InvalidInputError(reading.explained(problems))
    tally.repeated = rules.repeats
    _write(reading, keys, file)
    return summarise(reading, grouped, streams, notes, tally)


def _write(reading: Reading, regions: Mapping[str, str], file: TextIO) -> None:
    has_denominators = any(facts.has_denominators for facts in reading.streams.values())
    has_as_of = reading.layout.as_of is not None
    text, moment = cache(as_text), cache(_moment)

    def cells(row: Observation) -> list[object]:
        return [
            *(row.date, text(row.region), text(row.stream), _number(row.value)),
            *[_number(row.denominator)] * has_denominators,
            *[moment(row.as_of)] * has_as_of,
        ]

    optional = ["denominator"] * has_denominators + ["as_of"] * has_as_of
    write_rows(file, [["date", "region", "stream", "value", *optional]])
    for rows in reading.in_file_order(regions):
        write_rows(file, map(cells, rows))


def _number(number: float | None) -> str:
    return "" if number is None else repr(number).removesuffix(".0")


def _moment(moment: datetime | None) -> str:
    if moment is None or moment.time() == time.min:
        return str(moment.date()) if moment else ""
    return moment.isoformat().replace("+00:00", "Z")
