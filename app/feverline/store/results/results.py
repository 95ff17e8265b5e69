"""Each region's current summary, forecast, peak and details, as JSON documents."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal, get_args

from sqlalchemy import ColumnElement, Connection, Text, cast, delete, insert, select

from feverline.store.bulk import in_one_piece
from feverline.store.tables.monitors import regions
from feverline.store.tables.results import results

Part = Literal["summary", "forecast", "peak", "details"]
PARTS: tuple[Part, ...] = get_args(Part)
_IDS_AT_ONCE = 1000


def save(
    connection: Connection, parts: Mapping[int, Mapping[Part, object] | None], version: int | None
) -> None:
    """By region id; None removes a region's."""
    connection.execute(delete(results).where(results.c.region_id.in_(parts)))
    if rows := [{"region_id": region, **each} for region, each in parts.items() if each]:
        connection.execute(insert(results).values(version=version), rows)


def load(connection: Connection, region_id: int, part: Part) -> str | None:
    """As text, for Pydantic to read."""
    return connection.scalar(select(_text(part)).where(results.c.region_id == region_id))


def load_all(connection: Connection, monitor_id: int, part: Part) -> dict[int, str]:
    query = select(results.c.region_id, _text(part)).join(regions)
    return dict(connection.execute(query.where(regions.c.monitor_id == monitor_id)).all())


def versions(connection: Connection, region_ids: Collection[int]) -> dict[int, int | None]:
    """By the id of each of these regions that has results."""
    # A range, because for single rows SQLite would not use the index.
    is_near = results.c.region_id.between(min(region_ids), max(region_ids))
    rows = in_one_piece(connection, select(results.c.region_id, results.c.version).where(is_near))
    return {region: version for region, version in rows if region in region_ids}


def summaries(connection: Connection, region_ids: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Each region's id, and its summary as text for Pydantic to read."""
    query = select(results.c.region_id, _text("summary"))
    for start in range(0, len(region_ids), _IDS_AT_ONCE):
        some = region_ids[start : start + _IDS_AT_ONCE]
        rows = in_one_piece(connection, query.where(results.c.region_id.in_(some)))
        yield from ((region_id, text) for region_id, text in rows)


def _text(part: Part) -> ColumnElement[str]:
    return cast(results.c[part], Text)
