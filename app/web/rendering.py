"""Templates, and how they write numbers and dates."""

import math
from datetime import date
from typing import Any
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.domain.monitor import Stream
from app.resources import TEMPLATES


def amount(value: float, stream: Stream) -> str:
    """Three significant digits or a whole number; a share as a percentage."""
    value *= 100 if stream.kind == "share" else 1
    decimals = min(4, max(0, 2 - math.floor(math.log10(value)))) if value > 0 else 0
    if stream.kind == "count":
        decimals = 0 if value >= 10 else min(decimals, 1)
    return f"{value:,.{decimals}f}{'%' if stream.kind == 'share' else ''}"


def chance(probability: float) -> str:
    """A sample of particles cannot show that anything is certain."""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def day(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def sparkline(values: list[float], threshold: float | None) -> dict[str, Any]:
    """Coordinates in a box of 120 by 28."""
    top = max(*values, threshold or 0, 1e-30)
    step = 116 / max(1, len(values) - 1)
    points = [f"{2 + step * i:.1f},{26 - 24 * value / top:.1f}" for i, value in enumerate(values)]
    return {"points": " ".join(points), "threshold": threshold and 26 - 24 * threshold / top}


_environment = Environment(
    loader=FileSystemLoader(TEMPLATES),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.filters.update(
    amount=amount,
    chance=chance,
    day=day,
    sparkline=sparkline,
    segment=lambda key: quote(key, safe=""),
)


def render(
    request: Request, template: str, context: dict[str, Any], status: int = 200
) -> HTMLResponse:
    is_signed_in = hasattr(request.state, "caller")
    return HTMLResponse(render_text(template, context | {"is_signed_in": is_signed_in}), status)


def render_text(template: str, context: dict[str, Any]) -> str:
    return _environment.get_template(template).render(context)
