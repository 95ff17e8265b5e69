"""The one reader of observations. A file is scanned once, and then given out a region at a time."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.domain.calendar import parse_moment, start_of
from app.domain.errors import InvalidInputError, Problem, quoted
from app.domain.monitor import Kind, Stream
from app.domain.observation import Observation
from app.domain.phrasing import counted
from app.formats.clashes import explain_clashes
from app.formats.dates import DateHints, Dates, settle_dates
from app.formats.inference import StreamFacts
from app.formats.layout import Label, Layout
from app.formats.names import folded, listed, slug
from app.formats.numbers import LEFT_OUT, Numbers
from app.formats.options import DecimalMark, ReadingOptions
from app.formats.planning import expected_names, lay_out
from app.formats.publishers import Publisher
from app.formats.scan import Scan, Texts
from app.formats.source import FILE_LIMITS, Limits
from app.formats.spool import Records, in_file_order
from app.formats.table import Content, Table, open_table

_MOST_VALUES_IN_A_REGION = 1_000_000


class Reading:
    """What a file holds, under the file's own names for regions and streams.

    The file must stay open while this is in use.
    """

    def __init__(
        self,
        content: Content,
        options: ReadingOptions | None = None,
        limits: Limits = FILE_LIMITS,
        *,
        is_region: Callable[[str], bool] = lambda _label: False,
        on_progress: Callable[[int], None] = lambda _rows: None,
    ) -> None:
        """`is_region` helps to tell a column for each region from a column for each stream."""
        self.options = options = options or ReadingOptions()
        self.table: Table = open_table(content, options, limits, expected_names(options))
        self.layout = Layout(Publisher(), is_own_form=True)
        if self.table.header:
            self.layout = lay_out(self.table, options, is_region)
        self._limits, self._on_progress = limits, on_progress
        self._scan = self._scanned(options.decimal)
        try:
            self._settle()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._scan.spool.close()

    @property
    def rows(self) -> int:
        return self._scan.rows

    @property
    def are_weeks(self) -> bool:
        return self._dates.are_weeks

    @property
    def populations(self) -> dict[str, int]:
        """From the file's own column of them, where that holds whole numbers."""
        found = {}
        for code, cell in self._scan.populations.items():
            if (number := self._scan.numbers[cell]) >= 1 and number.is_integer():
                found[self._labels[code]] = int(number)
        return found

    def first_row_of(self, label: str) -> int:
        return self._scan.regions.first_rows[self._labels.index(label)]

    def inferred_streams(self) -> list[Stream]:
        """In the file's order, which for a known publisher puts the best target first."""
        return [
            facts.stream(key, are_weeks=self.are_weeks, kind=self.kinds.get(key))
            for key, facts in self.streams.items()
        ]

    def in_file_order(self, regions: Mapping[str, str]) -> Iterator[list[Observation]]:
        """`regions` gives the key for each label that is wanted."""
        keys = _objects(regions.get(label) for label in self._labels)
        streams = {key: key for key in self.streams}
        for run in self._scan.spool.runs():
            run = in_file_order(run[(run["value"] != LEFT_OUT) & keys.astype(bool)[run["region"]]])
            for start in range(0, len(run), 50_000):
                part = self._wanted(run[start : start + 50_000], streams)
                yield self._observations(part, keys[part["region"]].tolist(), streams)

    def by_region(
        self, regions: Mapping[str, str], streams: Mapping[str, str]
    ) -> Iterator[list[Observation]]:
        """The mappings give the key for each region and stream that is wanted."""
        codes = defaultdict(list)
        for code, label in enumerate(self._labels):
            if label in regions:
                codes[regions[label]].append(code)
        for key, its_codes in codes.items():
            if self._scan.spool.count_of(its_codes) > _MOST_VALUES_IN_A_REGION:
                cause = f"{quoted(key)} has more than {_MOST_VALUES_IN_A_REGION:,} values"
                raise InvalidInputError.because(f"{cause}; split the file", field="region")
            records = self._wanted(self._scan.spool.of_regions(its_codes), streams)
            if len(records := self._without_gaps(records)):
                yield self._observations(records, [key] * len(records), streams)

    def explained(self, problems: Sequence[Problem]) -> list[Problem]:
        return explain_clashes(problems, self.table, self.layout)

    def _scanned(self, mark: DecimalMark | None) -> Scan:
        scan = Scan(self.table, self.layout, Numbers(mark, self.options.missing), self._limits)
        try:
            scan.run(self._on_progress)
        except BaseException:
            scan.spool.close()
            raise
        return scan

    def _settle(self) -> None:
        problems: list[Problem] = []
        notes: list[str] = []
        for step in (self._settle_numbers, self._settle_dates, self._settle_labels):
            try:
                notes += step()
            except InvalidInputError as error:
                problems += error.problems
        if problems := self._scan.problems + problems:
            raise InvalidInputError(problems)
        notes += self._gather_facts()
        self.notes = [*self.table.notes, *self._scan.notes(), *notes]

    def _settle_numbers(self) -> list[str]:
        numbers, separator = self._scan.numbers, self.table.separator
        is_defined = self.layout.is_own_form or bool(self.layout.publisher.name)
        is_json = self.table.header_line is None
        mark = numbers.settled_mark(
            separator, trusts_points=is_json or (is_defined and separator in (",", "\t"))
        )
        if mark != numbers.mark and numbers.doubt:
            self._scan.spool.close()
            self._scan = self._scanned(mark)
        if self.layout.is_own_form:
            # Here an empty cell has a defined meaning, so nothing is assumed about it.
            del numbers.without_value[""]
        return numbers.notes(mark)

    def _settle_dates(self) -> list[str]:
        options, layout, header = self.options, self.layout, self.table.header
        publisher = layout.publisher
        # The publisher's word is about its own column of dates.
        is_its_column = [self.table.find(name) for name in publisher.date] == list(layout.date)
        is_plain = {"region", "value"} <= {folded(name) for name in header} and [
            folded(header[at]) for at in layout.date
        ] == ["date"]
        texts = _first_rows(self._scan.dates)
        hints = DateHints(
            " ".join(header[at] for at in layout.date),
            options.date_order,
            options.weeks or publisher.weeks,
            options.week_date
            or (publisher.week_date if is_its_column else None)
            or ("end" if is_plain else None),
            self.table.titles,
            usual_order=publisher.date_order,
        )
        self._dates = dates = settle_dates(texts, hints)
        self._days = _objects(dates.days.get(text) for text in self._scan.dates.texts)
        self._is_dated = self._days.astype(bool)
        moments, others = _moments(_first_rows(self._scan.as_ofs), dates, hints)
        self._moments = _objects(moments[text] for text in self._scan.as_ofs.texts)
        return dates.notes + others

    def _settle_labels(self) -> list[str]:
        scan, layout, name = self._scan, self.layout, self.options.region_name
        self._labels = [name if name and not layout.region else it for it in scan.regions.texts]
        problems = [
            Problem(texts.first_rows[texts.texts.index("")], field, "is missing")
            for field, texts in (("region", scan.regions), ("stream", scan.streams))
            if "" in texts.texts
        ]
        if problems:
            raise InvalidInputError(problems)
        self._stream_keys: list[str] = []
        self.kinds: dict[str, Kind] = {}
        for text in scan.streams.texts:
            for measure in layout.measures:
                parts = [text] if layout.stream or not measure.stream else []
                key = "_".join([*parts, *filter(None, [measure.stream])]) + layout.stream_suffix
                self._stream_keys.append(key)
                if kind := measure.kind or layout.publisher.kind:
                    self.kinds[key] = kind
        return []

    def _gather_facts(self) -> list[str]:
        """Sets `streams`, and `regions`, which counts the values under each label."""
        found: dict[str, StreamFacts] = defaultdict(StreamFacts)
        counts = np.zeros(len(self._labels), np.int64)
        self.withdrawals = 0
        for run in self._scan.spool.runs():
            run = run[(run["value"] != LEFT_OUT) & self._is_dated[run["date"]]]
            counts += np.bincount(run["region"], minlength=len(counts))
            self.withdrawals += int(np.isnan(run["value"]).sum())
            run = run[np.argsort(run["stream"], kind="stable")]
            for part in np.split(run, np.flatnonzero(np.diff(run["stream"])) + 1):
                if len(part):
                    self._add_facts(found[self._stream_keys[part["stream"][0]]], part)
        self.regions = {it: n for it, n in zip(self._labels, counts.tolist(), strict=True) if n}
        self.streams = {key: found[key] for key in dict.fromkeys(self._stream_keys) if key in found}
        return self._name_stream() if self.options.stream and self.streams else []

    def _add_facts(self, facts: StreamFacts, records: Records) -> None:
        first = int(records["row"].min())
        facts.first_row = min(first, facts.first_row or first)
        facts.has_denominators |= bool((~np.isnan(records["denominator"])).any())
        facts.has_fractions |= bool((records["value"] % 1 > 0).any())
        codes, counts = np.unique(records["date"], return_counts=True)
        for day, count in zip(self._days[codes].tolist(), counts.tolist(), strict=True):
            facts.dates[day] += count

    def _name_stream(self) -> list[str]:
        name, layout = self.options.stream or "", self.layout
        columns = [folded(self.table.header[at]) for at in (layout.stream or Label(())).columns]
        chosen = [key for key in self.streams if key == name] or [
            key for key in self.streams if slug(key) == slug(name)
        ]
        if not chosen and columns == [folded(name)]:
            return []
        if not chosen and len(self.streams) > 1:
            cause = (
                f"the file has the streams {listed(self.streams)}; pick one of them, or choose the "
                "column to rename with --value"
            )
            raise InvalidInputError.because(cause, field="stream")
        key = (chosen or list(self.streams))[0]
        others = [each for each in self.streams if each != key]
        self._stream_keys = [name if each == key else "" for each in self._stream_keys]
        self.streams = {name: self.streams[key]}
        self.kinds = {name: self.kinds[key]} if key in self.kinds else {}
        return [f"Left out {counted(len(others), 'stream')}: {listed(others)}."] if others else []

    def _wanted(self, records: Records, streams: Collection[str]) -> Records:
        is_wanted = np.array([key in streams for key in self._stream_keys], bool)
        return np.compress(is_wanted[records["stream"]] & self._is_dated[records["date"]], records)

    def _without_gaps(self, records: Records) -> Records:
        """A gap stays where another row fills it, so a part cannot pass for a missing total."""
        is_gap = records["value"] == LEFT_OUT
        if not is_gap.any():
            return records
        slots = records["stream"].astype(np.int64) << 40 | records["as_of"].astype(np.int64) << 20
        slots |= records["date"]
        return np.compress(~is_gap | np.isin(slots, slots[~is_gap]), records)

    def _observations(
        self, records: Records, regions: list[str], streams: Mapping[str, str]
    ) -> list[Observation]:
        keys = _objects(streams.get(key) for key in self._stream_keys)
        numbers = [
            np.where(np.isfinite(column), column.astype(object), _objects([None])).tolist()
            for column in (records["value"], records["denominator"])
        ]
        return list(
            map(
                Observation,
                self._days[records["date"]].tolist(),
                regions,
                keys[records["stream"]].tolist(),
                numbers[0],
                numbers[1],
                self._moments[records["as_of"]].tolist(),
                records["row"].tolist(),
            )
        )


def read_observations(content: Content, options: ReadingOptions | None = None) -> list[Observation]:
    """A whole file in memory, with its regions as it writes them."""
    with Reading(content, options) as reading:
        labels = {label: label for label in reading.regions}
        return [row for part in reading.in_file_order(labels) for row in part]


def _moments(
    first_rows: Mapping[str, int], dates: Dates, hints: DateHints
) -> tuple[dict[str, datetime | None], list[str]]:
    """A time in ISO form is kept whole. Any other spelling gives the start of its day in UTC."""
    moments: dict[str, datetime | None] = {"": None}
    others = {}
    for text, row in first_rows.items():
        try:
            moments[text] = parse_moment(text) if text else None
        except ValueError as error:
            if ":" in text and text[:4].isdigit() and text[4] == "-":
                raise InvalidInputError.because(str(error), row=row, field="as_of") from None
            others[text] = row
    if not others:
        return moments, []
    order, weeks = hints.order or dates.order, "mmwr" if hints.weeks == "us" else hints.weeks
    days = settle_dates(others, DateHints("as_of", order, weeks, "end", field="as_of"))
    for text in others:
        moments[text] = start_of(days.days[text])
    return moments, [f"In as_of: {note}" for note in days.notes if note not in dates.notes]


def _first_rows(texts: Texts) -> dict[str, int]:
    return dict(zip(texts.texts, texts.first_rows, strict=True))


def _objects(items: Iterable[Any]) -> NDArray[np.object_]:
    return np.fromiter(items, object)
