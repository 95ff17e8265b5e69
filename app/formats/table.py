"""Comma-separated text with a header, plain or gzipped. What is ambiguous is refused."""

import codecs
import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from app.domain.errors import InvalidInputError, Problem, quoted

Record = tuple[int, Mapping[str, Any]]
Parsers = Mapping[str, Callable[[Any], Any]]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ENOUGH_PROBLEMS = 10_000


def decode(content: bytes, largest: int) -> str:
    """`largest` bounds the unpacked size, in bytes."""
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(largest + 1)
        except (OSError, EOFError, zlib.error):
            raise InvalidInputError.because("the gzip data is damaged or cut short") from None
    if len(content) > largest:
        raise InvalidInputError.because(f"the text is larger than {largest >> 20} MiB; split it")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InvalidInputError.because("this is a workbook or an archive; save it as CSV")
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InvalidInputError.because("this is not UTF-8; save it as UTF-8", row=row) from None
    if "\0" in text:
        raise InvalidInputError.because("this is not UTF-8; save it as UTF-8")
    return text


def read_records(text: str, required: Sequence[str], optional: Sequence[str]) -> Iterator[Record]:
    """Each row that is not blank, by column name, with its line number."""
    reader = csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=True)
    header: list[str] = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if not any(cells):
                continue
            if not header:
                header = _checked_header(cells, reader.line_num, required, optional)
            elif len(cells) < len(header) or any(cells[len(header) :]):
                cause = f"has {len(cells)} cells, but the header has {len(header)}"
                raise InvalidInputError.because(cause, row=reader.line_num)
            else:
                yield reader.line_num, dict(zip(header, cells, strict=False))
    except csv.Error as error:
        raise InvalidInputError.because(f"is not CSV: {error}", row=reader.line_num) from None
    if not header:
        raise InvalidInputError.because(f"there is no header; expected {','.join(required)}")


def parse_records(records: Iterable[Record], parsers: Parsers) -> Iterator[tuple[int, list[Any]]]:
    """Each record's fields, in the order of `parsers`. Faults are raised together, at the end."""
    problems = []
    for row, record in records:
        fields = []
        for name, parse in parsers.items():
            try:
                fields.append(parse(record.get(name)))
            except ValueError as error:
                problems.append(Problem(row, name, str(error)))
        if len(problems) >= _ENOUGH_PROBLEMS:
            break
        if len(fields) == len(parsers):
            yield row, fields
    if problems:
        raise InvalidInputError(problems)


def parse_text(cell: object) -> str:
    if cell is None or cell == "":
        raise ValueError("is missing")
    if not isinstance(cell, str):
        raise ValueError(f"{quoted(cell)} is not text")
    return cell


def parse_number(cell: object) -> float | None:
    """None for an empty cell."""
    if cell is None or cell == "":
        return None
    if not isinstance(cell, float) and not (isinstance(cell, str) and _NUMBER.fullmatch(cell)):
        raise ValueError(f"{quoted(cell)} is not a plain number such as 1234.5")
    if not math.isfinite(number := float(cell)):
        raise ValueError(f"{quoted(cell)} is not a finite number")
    return number + 0.0  # which turns -0 into 0


def _checked_header(
    cells: list[str], row: int, required: Sequence[str], optional: Sequence[str]
) -> list[str]:
    header = [cell.lower().replace(" ", "_") for cell in cells]
    while not header[-1]:
        header.pop()
    expected = ",".join(required) + "".join(f"[,{name}]" for name in optional)
    if len(header) == 1 and re.search(r"[;\t|]", header[0]):
        raise InvalidInputError.because(f"columns must be separated by commas: {expected}", row=row)
    if missing := [name for name in required if name not in header]:
        cause = f"the header lacks this column; it must be {expected}"
        raise InvalidInputError([Problem(row, name, cause) for name in missing])
    for name in header:
        if name not in (*required, *optional) or header.count(name) > 1:
            cause = (
                f"the column {quoted(name)} is unknown or repeated; the header must be {expected}"
            )
            raise InvalidInputError.because(cause, row=row)
    return header
