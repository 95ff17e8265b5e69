"""Templates, and how they write numbers and dates."""

from datetime import date
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from pydantic_core import to_json

from feverline.domain.phrasing import (
    about,
    amount,
    chance,
    counted,
    day,
    moment,
    rarity,
    recurrence,
    some_of,
)
from feverline.resources import TEMPLATES


def short_day(value: date, today: date | None = None) -> str:
    """Without the year, unless it is too far from `today` to be guessed."""
    is_far = today is not None and abs((today - value).days) > 180
    return day(value) if is_far else f"{value.day}\N{NO-BREAK SPACE}{value:%b}"


def sentence(text: object) -> str:
    """Errors are written to follow a colon."""
    words = str(text)
    return words[:1].upper() + words[1:] + ("" if words.endswith((".", "?")) else ".")


def segment(key: str) -> str:
    return quote(key, safe="")


def sparkline(values: list[float], threshold: float | None) -> dict[str, Any]:
    """Coordinates in a box of 120 by 28."""
    top = max(*values, threshold or 0, 1e-30)
    step = 116 / max(1, len(values) - 1)
    points = [f"{2 + step * i:.1f},{26 - 24 * value / top:.1f}" for i, value in enumerate(values)]
    return {"points": " ".join(points), "threshold": threshold and 26 - 24 * threshold / top}


environment = Environment(
    loader=FileSystemLoader(TEMPLATES),
    autoescape=True,
    auto_reload=False,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
environment.filters.update(
    about=about,
    amount=amount,
    chance=chance,
    counted=counted,
    day=day,
    moment=moment,
    rarity=rarity,
    recurrence=recurrence,
    segment=segment,
    sentence=sentence,
    short_day=short_day,
    some_of=some_of,
    sparkline=sparkline,
)
# A region's charts are slow to write with the standard library. Jinja still escapes the result.
environment.policies["json.dumps_function"] = lambda it: to_json(it, inf_nan_mode="null").decode()
environment.policies["json.dumps_kwargs"] = {}
