"""Reading a database's records without Feverline, and finding what a later state has lost."""

from sqlalchemy import MetaData, NullPool, create_engine, make_url

# What a release may throw away and compute again, or what only says who is working on what.
_NOT_RECORDS = {
    *("fl_runs", "fl_checkpoints", "fl_histories", "fl_bulletins", "fl_recalibrations"),
    "fl_running_states",
    *("fl_results", "fl_maps", "fl_look_backs", "fl_shares", "fl_workers"),
    *("fl_monitors.revision", "fl_freshness.data_version", "fl_regions.error"),
    *("fl_regions.data_version", "fl_regions.filtered_version", "fl_regions.settled_version"),
}


def engine_for(url):
    url = make_url(url)
    if url.drivername == "postgresql":
        url = url.set(drivername="postgresql+psycopg")
    return create_engine(url, poolclass=NullPool)


def records(url):
    """For each table, its rows by their primary keys. Both kinds of database give equal values."""
    found, schema = {}, MetaData()
    with engine_for(url).connect() as connection:
        schema.reflect(connection, only=lambda name, _: _is_record(name))
        for name, table in schema.tables.items():
            columns = [each.name for each in table.columns if _is_record(f"{name}.{each.name}")]
            found[name] = {
                "/".join(str(row[each.name]) for each in table.primary_key): {
                    column: row[column] for column in columns
                }
                for row in connection.execute(table.select()).mappings()
            }
    return found


def losses(old, new, place=""):
    """A mapping may gain keys. All else must be equal, and a list keeps its length and order."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = [f"{place}/{key} is gone" for key in old if key not in new]
        pairs = [(key, old[key], new[key]) for key in old if key in new]
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            return [f"{place} had {len(old)} items, and has {len(new)}"]
        found, pairs = [], zip(range(len(old)), old, new, strict=True)
    elif old == new and isinstance(old, bool) == isinstance(new, bool):
        return []
    else:
        return [f"{place} was {old!r}, and is {new!r}"]
    return found + [each for key, *pair in pairs for each in losses(*pair, f"{place}/{key}")]


def _is_record(name):
    return name.startswith("fl_") and name not in _NOT_RECORDS
