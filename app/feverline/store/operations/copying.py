"""Copying an installation's rows from one database to another, of either kind."""

from collections.abc import Callable, Collection
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    ColumnElement,
    Connection,
    Date,
    LargeBinary,
    Table,
    Text,
    cast,
    delete,
    func,
    select,
    text,
    type_coerce,
    update,
)
from sqlalchemy.types import NullType

from feverline.store.bulk import insert_rows
from feverline.store.tables import accounts, all_tables, replays, results, updates
from feverline.store.tables.base import Moment
from feverline.store.tables.monitors import monitors, regions
from feverline.store.tables.notices import webhooks
from feverline.store.tables.observations import histories, observations
from feverline.store.tables.operations import workers

# Work under way means nothing elsewhere, and a link that was used since must not work again.
_NEVER_COPIED = (workers, replays.look_backs, accounts.passes, accounts.attempts)
# These hang together: all of them are copied, or none.
_RESULTS = (
    *(updates.runs, updates.checkpoints, updates.running_states, histories),
    *(updates.bulletins, updates.recalibrations, results.results),
)
_COUNTED = {
    "monitor": monitors,
    "observation": observations,
    "webhook": webhooks,
    "user": accounts.users,
    "key": accounts.api_keys,
}
_ROWS_AT_ONCE, _BLOBS_AT_ONCE = 5000, 50


def contents(connection: Connection) -> dict[str, int]:
    """How many there are of the things that people put in."""
    return {
        noun: connection.execute(select(func.count()).select_from(table)).scalar_one()
        for noun, table in _COUNTED.items()
    }


def lock_out_writers(connection: Connection) -> None:
    """On SQLite, every writing transaction does."""
    if not _is_sqlite(connection):
        connection.exec_driver_sql(f"LOCK TABLE {_names(_replaced())} IN EXCLUSIVE MODE")


def replace_all(
    source: Connection,
    target: Connection,
    on_table: Callable[[float], None],
    *,
    with_results: bool = True,
) -> None:
    """Both must have this release's schema. It is all one transaction of the target's."""
    _empty(target)
    left_out = _NEVER_COPIED if with_results else _NEVER_COPIED + _RESULTS
    tables = [table for table in all_tables() if table not in left_out]
    for done, table in enumerate(tables, start=1):
        _copy_rows(source, target, table)
        if table.autoincrement_column is not None:
            _number_from(target, table, _last_id_given(source, table))
        on_table(done / len(tables))
    if not with_results:
        has_data = regions.c.data_version > 0
        target.execute(update(regions).where(has_data).values(settled_version=0))
    if not _is_sqlite(target):
        target.exec_driver_sql(f"ANALYZE {_names(tables)}")


def _empty(connection: Connection) -> None:
    if not _is_sqlite(connection):
        connection.exec_driver_sql(f"TRUNCATE {_names(_replaced())}")
        return
    # A webhook may escalate to one that is copied after it.
    connection.exec_driver_sql("PRAGMA defer_foreign_keys = ON")
    for table in reversed(_replaced()):
        connection.execute(delete(table))


def _copy_rows(source: Connection, target: Connection, table: Table) -> None:
    has_blobs = any(isinstance(column.type, LargeBinary) for column in table.columns)
    query = select(*(_as_sqlite_stores_it(source, column) for column in table.columns))
    query = query.execution_options(yield_per=_BLOBS_AT_ONCE if has_blobs else _ROWS_AT_ONCE)
    with source.execute(query) as rows:
        for some in rows.partitions():
            insert_rows(target, table, table.columns.keys(), list(map(tuple, some)))


def _as_sqlite_stores_it(source: Connection, column: Column[Any]) -> ColumnElement[Any]:
    """Nothing is parsed on the way, so nothing can change."""
    if isinstance(column.type, JSON):
        return cast(column, Text)
    if not _is_sqlite(source) and isinstance(column.type, Date | Moment):
        time = " HH24:MI:SS.US" if isinstance(column.type, Moment) else ""
        return func.to_char(column, f"YYYY-MM-DD{time}")
    return type_coerce(column, NullType())


def _last_id_given(connection: Connection, table: Table) -> int:
    """Its row may be gone."""
    counter = (
        "SELECT seq FROM sqlite_sequence WHERE name = :name"
        if _is_sqlite(connection)
        else "SELECT pg_sequence_last_value(pg_get_serial_sequence(:name, 'id'))"
    )
    counted = connection.scalar(text(counter), {"name": table.name})
    return max(counted or 0, connection.scalar(select(func.max(table.c.id))) or 0)


def _number_from(connection: Connection, table: Table, last_id: int) -> None:
    if not _is_sqlite(connection):
        sequence = connection.scalar(select(func.pg_get_serial_sequence(table.name, "id")))
        # Unlike setval, this is undone if the transaction is.
        connection.exec_driver_sql(f"ALTER SEQUENCE {sequence} RESTART WITH {last_id + 1}")
    elif table.dialect_options["sqlite"]["autoincrement"]:
        row = {"name": table.name, "id": last_id}
        connection.execute(text("DELETE FROM sqlite_sequence WHERE name = :name"), row)
        connection.execute(text("INSERT INTO sqlite_sequence VALUES (:name, :id)"), row)


def _replaced() -> list[Table]:
    return [table for table in all_tables() if table is not workers]


def _names(tables: Collection[Table]) -> str:
    return ", ".join(table.name for table in tables)


def _is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"
