"""Pieces of Plotly figures, as plain dictionaries."""

from collections.abc import Sequence
from datetime import date
from html import escape
from typing import Any

from app.domain.monitor import Stream

Json = dict[str, Any]

# static/charts.js swaps each of these for its twin in the dark theme.
ESTIMATE = (31, 104, 170)
FORECAST = (203, 106, 20)
ALARM = (190, 35, 45)
INK = (40, 48, 58)
PAPER = (255, 255, 255)
TEAL = (21, 128, 110)
PURPLE = (124, 77, 170)

_FONT = 'Inter, "Segoe UI", -apple-system, Roboto, "Helvetica Neue", Arial, sans-serif'


def colour(rgb: tuple[int, int, int], opacity: float = 1.0) -> str:
    return f"rgba({rgb[0]},{rgb[1]},{rgb[2]},{opacity})"


def plain(text: str) -> str:
    """Plotly reads markup, links included, in every label."""
    return escape(text, quote=False)


def iso(dates: Sequence[date]) -> list[str]:
    return [each.isoformat() for each in dates]


def points(name: str, dates: Sequence[date], values: Sequence[float], size: float) -> Json:
    marker = {"size": size, "color": colour(INK, 0.65)}
    return {"name": name, "x": iso(dates), "y": values, "mode": "markers", "marker": marker}


def fan(
    name: str, dates: Sequence[date], rows: Sequence[Sequence[float]], rgb: tuple[int, int, int]
) -> list[Json]:
    """Each row holds the quantiles 0.025, 0.25, 0.5, 0.75 and 0.975."""

    def line(column: int, label: str, **style: object) -> Json:
        trace: Json = {"x": iso(dates), "y": [row[column] for row in rows], "name": label}
        trace["meta"] = name if label == name else f"{name}, {label}"
        return trace | {"mode": "lines", "legendgroup": name, "showlegend": False} | style

    edge = {"width": 0, "color": colour(rgb, 0.4)}
    return [
        line(0, "95% from", line=edge),
        line(4, "95% to", line=edge, fill="tonexty", fillcolor=colour(rgb, 0.16)),
        line(1, "50% from", line=edge, hoverinfo="skip"),
        line(3, "50% to", line=edge, fill="tonexty", fillcolor=colour(rgb, 0.3), hoverinfo="skip"),
        line(2, name, line={"width": 1.8, "color": colour(rgb)}, showlegend=True),
    ]


def axes(across: str, up: str, height: int) -> Json:
    def axis(title: str) -> Json:
        label = {"text": plain(title), "standoff": 12, "font": {"size": 13}} if title else {}
        return {
            "title": label,
            "gridcolor": colour(INK, 0.08),
            "zerolinecolor": colour(INK, 0.3),
            "automargin": True,
        }

    return {
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {"family": _FONT, "size": 13, "color": colour(INK)},
        "paper_bgcolor": colour(PAPER),
        "plot_bgcolor": colour(PAPER),
        "hoverlabel": {
            "bgcolor": colour(PAPER),
            "bordercolor": colour(INK, 0.3),
            "font": {"color": colour(INK)},
            "namelength": -1,
        },
        "hovermode": "x unified",
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": axis(across),
        "yaxis": axis(up) | {"rangemode": "tozero"},
    }


def layout(stream: Stream, height: int, top: float | None = None) -> Json:
    """A stream's values against dates."""
    is_share = stream.kind == "share"
    per_period = f" per {stream.period}" if stream.kind == "count" else ""
    result = axes("", stream.label + per_period, height)
    result["xaxis"] |= {"type": "date", "hoverformat": "%a %-d %b %Y"}
    result["yaxis"]["tickformat"] = ".2~%" if is_share else ",~r"
    result["yaxis"]["hoverformat"] = ".2%" if is_share else ",.4~r"
    if top:
        result["yaxis"]["range"] = [0, top]
    return result
