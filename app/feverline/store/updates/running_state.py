"""What a region's analysis keeps besides its run, so that it is not worked out again: a cache."""

import logging
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select

from feverline.domain.arrays import Floats
from feverline.store.packing import pack_doubles, unpack_doubles
from feverline.store.tables.updates import running_states

logger = logging.getLogger(__name__)

# `record` is the pool's last row for a region; `panel_record` is all of them.
Kind = Literal["excess", "record", "panel_record"]

# Under the databases' limits on a statement's parameters.
_IDS_AT_ONCE = 5000
_stored = running_states.c
_CHOSEN = _stored.region_id.in_(bindparam("regions", expanding=True)) & (
    _stored.kind == bindparam("chosen")
)
_STATES = select(*_stored["region_id", "digest", "header", "state"]).where(_CHOSEN)
_DIGESTS = select(*_stored["region_id", "digest"]).where(_CHOSEN)
_DELETE = delete(running_states).where(_CHOSEN)


class State(NamedTuple):
    """`digest` names what it was made from. `header` is what is not a number, fit for JSON."""

    digest: str
    header: Any
    table: Floats


def load(connection: Connection, kind: Kind, region_ids: Collection[int]) -> dict[int, State]:
    """Those that are there, and whole."""
    ids, found = list(region_ids), {}
    for start in range(0, len(ids), _IDS_AT_ONCE):
        chosen = {"regions": ids[start : start + _IDS_AT_ONCE], "chosen": kind}
        for region_id, digest, header, blob in connection.execute(_STATES, chosen):
            if (table := unpack_doubles(blob)) is None:
                logger.warning("The running state %r of region %d is damaged", kind, region_id)
            else:
                found[region_id] = State(digest, header, table)
    return found


def digests(connection: Connection, kind: Kind, region_ids: Collection[int]) -> dict[int, str]:
    return dict(connection.execute(_DIGESTS, {"regions": list(region_ids), "chosen": kind}).all())


def save(connection: Connection, kind: Kind, states: Mapping[int, State | None]) -> None:
    """By region id; None removes a region's."""
    if states:
        connection.execute(_DELETE, {"regions": list(states), "chosen": kind})
    rows = [
        {"region_id": region_id, "kind": kind, "digest": it.digest, "header": it.header}
        | {"state": pack_doubles(it.table)}
        for region_id, it in states.items()
        if it
    ]
    if rows:
        connection.execute(insert(running_states), rows)
