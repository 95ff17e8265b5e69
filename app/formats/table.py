"""Any file as a header and rows of cells, read as a stream."""

import io
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import IO

from app.domain.errors import InvalidInputError, quoted
from app.domain.phrasing import counted
from app.formats import delimited
from app.formats.delimited import Row
from app.formats.encoding import opened_text, settle_encoding
from app.formats.header import Header, find_header
from app.formats.json_rows import JsonRows
from app.formats.names import Cell, folded, listed, text_of
from app.formats.options import ReadingOptions
from app.formats.source import Limits, Source

Content = str | bytes | IO[bytes]
Rows = Generator[Row, None, None]

_SAMPLED = 200
_MOST_FOOTNOTES = 200
_NO_HEADER = (
    "there is no header, such as date,region,stream,value, with commas, semicolons, tabs or bars "
    "between its names; if there is one, give its line with --header-row"
)


@dataclass
class Table:
    """`rows` starts again each time. `separator` is None for JSON and workbooks."""

    form: str
    header: list[str]
    rows: Callable[[], Rows]
    header_line: int | None = None
    separator: str | None = None
    titles: str = ""
    notes: list[str] = field(default_factory=list)
    sample: list[Sequence[Cell]] = field(default_factory=list)
    # In JSON, the row in which each field first appears.
    first_rows: dict[str, int] = field(default_factory=dict)

    def find(self, name: str) -> int | None:
        """By its name, as exactly as possible; or by its number."""
        for form in (str.strip, str.casefold, folded, lambda it: folded(it.rpartition(".")[2])):
            found = [at for at, each in enumerate(self.header) if form(each) == form(name.strip())]
            if len(found) > 1:
                cause = f"{len(found)} columns are named {quoted(name)}; give one by its number"
                raise InvalidInputError.because(cause, row=self.header_line)
            if found:
                return found[0]
        if name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(self.header):
            return int(name) - 1
        return None

    def column(self, name: str, option: str) -> int:
        if (found := self.find(name)) is None:
            cause = f"there is no column {quoted(name)}, only {listed(self.header, 30)}"
            if option == "region":
                cause += "; to name a file's one region, use --region-name"
            raise InvalidInputError.because(cause, row=self.header_line, field=option)
        return found


def open_table(
    content: Content, options: ReadingOptions, limits: Limits, expected: Collection[str]
) -> Table:
    """`expected` holds folded names that help to find the header."""
    if isinstance(content, str):
        content = content.encode()
    source = Source(
        io.BytesIO(content) if isinstance(content, bytes) else content, limits, options.sheet
    )
    if source.is_workbook:
        return _sheet(source, options, expected)
    encoding, note = settle_encoding(source, options.encoding)
    with opened_text(source, encoding) as text:
        start = "".join(text.read(4096).split())[:15].lower()
    if start.startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InvalidInputError.because("this is a web page or XML, not a table; export it as CSV")
    # A title such as [Provisional] starts like an array.
    is_title = start.startswith("[") and start[1:2].isalpha()
    if start.startswith(("[", "{")) and not is_title:
        table = _json(JsonRows(source, encoding, options.sheet, expected))
    else:
        table = _text(source, encoding, options, expected)
    table.notes[:0] = [note] if note else []
    return table


def _json(document: JsonRows) -> Table:
    header, message = list(document.header), document.envelope.get("message")
    if not header and not document.is_empty_array:
        says = f"; it says {quoted(message)}" if message else ""
        raise InvalidInputError.because(f"the JSON holds no array of objects{says}")
    table = Table("JSON", header, document.rows, first_rows=document.header)
    if document.name:
        table.form = f"JSON, under {quoted(document.name)}"
    is_cut = document.envelope.get("exceededTransferLimit") or document.envelope.get("next")
    if is_cut or (document.name == "epidata" and document.envelope.get("result") == 2):
        table.notes.append("The publisher says that this is only a part of what was asked for.")
    with closing(document.rows()) as rows:
        table.sample = [cells for _, cells in islice(rows, _SAMPLED)]
    return table


def _text(
    source: Source, encoding: str, options: ReadingOptions, expected: Collection[str]
) -> Table:
    lines = delimited.opening_lines(source, encoding, 1000 + _SAMPLED)
    # Blank lines and long preambles aside, the first few lines are enough.
    filled = [number for number, line in enumerate(lines, start=1) if line.strip(" \t\r\n,;")]
    lines = lines[: max(options.header_row or 0, *filled[:100], 0) + 30]
    found: list[tuple[Header, str]] = []
    for separator in delimited.possible_separators(lines):
        rows = delimited.split_loosely(lines, separator)
        if header := find_header(rows, expected, options.header_row):
            found.append((header, separator))
    if not found:
        raise InvalidInputError.because(_NO_HEADER)
    header, separator = max(found, key=lambda pair: pair[0].merit)
    return _below_header(
        f"text with {delimited.SEPARATORS[separator]}",
        partial(delimited.read_rows, source, encoding, separator, header.line),
        lines[: header.line - 1],
        separator,
    )


def _sheet(source: Source, options: ReadingOptions, expected: Collection[str]) -> Table:
    from app.formats.workbook import Workbook

    book, found = Workbook(source), {}
    for name in book.sheet_names(options.sheet):
        rows = list(islice(book.rows(name), (options.header_row or 0) + _SAMPLED))
        if header := find_header(rows, expected, options.header_row):
            titles = [" ".join(map(text_of, cells)) for _, cells in rows[: header.line - 1]]
            found[name] = (header, titles)
    # A sheet of notes has none of the usual column names.
    names = [name for name, (header, _) in found.items() if header.merit[0]] or list(found)
    if len(names) != 1:
        cause = f"the sheets {listed(names)} all hold tables; choose one with --sheet"
        raise InvalidInputError.because(cause if names else _NO_HEADER)
    header, titles = found[names[0]]
    rows_of = partial(book.rows, names[0], header.line)
    return _below_header(f"the sheet {quoted(names[0])}", rows_of, titles, None)


def _below_header(
    form: str, all_rows: Callable[[], Rows], titles: Sequence[str], separator: str | None
) -> Table:
    with closing(all_rows()) as rows:
        (line, raw_header), *opening = islice(rows, _SAMPLED)
    names = [" ".join(text_of(cell).split()) for cell in raw_header]
    filled = [cells for _, cells in opening if sum(text_of(cell) != "" for cell in cells) > 1]
    # A last column without a name is real only if most rows fill it: 1,234 is not two cells.
    while not names[-1] and len(filled) >= 2 * sum(
        any(map(text_of, cells[len(names) - 1 :])) for cells in filled
    ):
        names.pop()
    header = [name or f"column {number}" for number, name in enumerate(names, start=1)]
    table = Table(form, header, all_rows, line, separator, " ".join(titles))
    if skipped := sum(bool(title.strip(" \t\r\n,;")) for title in titles):
        table.notes.append(f"Passed over {counted(skipped, 'line')} above the header.")
    table.rows = lambda: _body(all_rows(), raw_header, table)
    table.sample = [cells for cells in filled if len(cells) >= len(header) and cells != raw_header]
    return table


def _body(rows: Iterator[Row], raw_header: Sequence[Cell], table: Table) -> Rows:
    """Without blank rows, comments, repeats of the header, and notes under the table."""
    width, second_name = len(table.header), raw_header[1]
    footnotes: list[Row] = []
    next(rows)
    for row in rows:
        number, cells = row
        is_ordinary = len(cells) == width and cells[1] != second_name and str(cells[1]).strip()
        if not is_ordinary or footnotes or str(cells[0]).startswith("#"):
            texts = [text_of(cell) for cell in cells]
            if not any(texts) or list(cells) == list(raw_header) or _is_comment(texts, width):
                continue
            if _is_prose(texts, width) and len(footnotes) < _MOST_FOOTNOTES:
                footnotes.append(row)
                continue
            if footnotes:
                cause = f"{quoted(footnotes[0][1][0])} stands among the rows, but is not one"
                raise InvalidInputError.because(cause, row=footnotes[0][0])
            if len(cells) < width or any(texts[width:]):
                cause = f"has {counted(len(cells), 'cell')}, but the header has {width}"
                raise InvalidInputError.because(cause, row=number)
        yield row
    if footnotes:
        note = (
            f"Passed over {counted(len(footnotes), 'line')} under the table, from row "
            f"{footnotes[0][0]}: {quoted(footnotes[0][1][0])}."
        )
        table.notes += [note] if note not in table.notes else []


def _is_comment(texts: Sequence[str], width: int) -> bool:
    """A region may be named #1, but then its row is whole and has a date in it."""
    is_whole = len(texts) >= width and any(text[:1].isdigit() for text in texts[1:])
    return texts[0].startswith("#") and not is_whole


def _is_prose(texts: Sequence[str], width: int) -> bool:
    """A row that was cut short has a cell that starts with a digit."""
    filled = [text for text in texts if text]
    if len(filled) == 1:
        return not filled[0][0].isdigit() or len(filled[0].split()) > 4
    is_whole = len(texts) >= width and len(filled) > 2
    is_labelled = ":" in filled[0] and not filled[0][0].isdigit() and not is_whole
    has_digits = any(text[0].isdigit() for text in filled)
    return (is_labelled and len(filled) < width) or (not has_digits and len(texts) != width)
