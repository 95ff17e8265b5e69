"""What a user may say about a file. The commands, the API, pulls and the upload page share it."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from app.domain.calendar import WeekSystem
from app.domain.errors import quoted
from app.domain.monitor import Configuration, Key, checked_text

DateOrder = Literal["dmy", "mdy", "ymd"]
WeekDate = Literal["start", "end"]
DecimalMark = Literal["point", "comma"]


def _checked_condition(text: str) -> str:
    if "=" not in text:
        raise ValueError(f"{quoted(text)} must have the form COLUMN=VALUE or COLUMN!=VALUE")
    return text


def _checked_encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(name)} is not an encoding such as cp1250") from None


Text = Annotated[str, Field(max_length=500), AfterValidator(checked_text)]
Condition = Annotated[Text, AfterValidator(_checked_condition)]


class ReadingOptions(Configuration):
    """A column is given by its name, in any letter case, or by its number, from 1."""

    date: tuple[Text, ...] = Field((), description="The date's column; or its year's and week's.")
    region: tuple[Text, ...] = Field((), description="The region's column; several are joined.")
    value: tuple[Text, ...] = Field((), description="The values' column; several are streams.")
    denominator: Text | None = Field(None, description="The column that values are a share of.")
    as_of: Text | None = Field(None, description="The column that says when a row was published.")
    stream: Key | None = Field(None, description="Names the file's stream, or picks one of many.")
    stream_column: tuple[Text, ...] = Field((), description="The column that names the streams.")
    region_name: Key | None = Field(None, description="The region of a file that names none.")
    where: tuple[Condition, ...] = Field((), description="COLUMN=VALUE or COLUMN!=VALUE.")
    wide: Literal["regions", "streams"] | None = Field(
        None, description="What the value columns stand for."
    )
    date_order: DateOrder | None = Field(None, description="How to read 01/02/2025.")
    weeks: WeekSystem | None = Field(None, description="The calendar of week numbers.")
    week_date: WeekDate | None = Field(None, description="Which day of its week a date is.")
    decimal: DecimalMark | None = Field(None, description="How to read 1.234 and 1,234.")
    missing: tuple[Text, ...] = Field((), description="Further marks for no value, such as -99.")
    encoding: Annotated[Text, AfterValidator(_checked_encoding)] | None = None
    sheet: Text | None = Field(None, description="A workbook's sheet, or a file in a zip archive.")
    header_row: int | None = Field(None, ge=1, le=1000, description="The line of the header.")
    skip_unknown_regions: bool = Field(False, description="Leave them out, instead of refusing.")

    @property
    def names_columns(self) -> bool:
        return bool(self.date or self.region or self.value or self.wide or self.stream_column)
