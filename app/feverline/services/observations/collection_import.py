"""Loading a file of several syndromes into a collection: all of them, or none."""

from collections.abc import Mapping
from dataclasses import replace

from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from feverline.domain.errors import ConflictError, InvalidInputError, quoted
from feverline.domain.monitor import Monitor, require_key
from feverline.formats.key_matching import region_test
from feverline.formats.monitor_inference import Choices, fit
from feverline.formats.names import listed, slug
from feverline.formats.options import ReadingOptions
from feverline.formats.reading import Reading
from feverline.formats.source import FILE_LIMITS, Limits
from feverline.formats.syndromes import readings_by_syndrome
from feverline.formats.table import Content
from feverline.services.installation import Installation
from feverline.services.monitors import collections
from feverline.services.monitors.configure import configure
from feverline.services.observations.importing import Imported, flags_ahead, store_reading
from feverline.store.monitors import monitors


def import_collection(
    installation: Installation,
    collection: str,
    content: Content,
    options: ReadingOptions,
    source: str,
    choices: Choices | None,
    *,
    limits: Limits = FILE_LIMITS,
    is_dry_run: bool = False,
) -> dict[str, Imported]:
    """By monitor. Without `choices` the collection must exist, and gains no syndrome."""
    require_key(collection, "monitor")
    with installation.database.reading() as connection:
        find = collections.members_of if choices else collections.require_members
        members = find(connection, collection)
    known = [each.configuration for each in members.values()]
    regions = [*(known[0].regions if known else ()), *(choices.regions if choices else ())]
    with readings_by_syndrome(
        content,
        options,
        limits,
        is_region=region_test(lambda: regions),
        has_groups=any(each.groups for each in known),
        now=installation.clock(),
    ) as readings:
        if choices and not readings:
            raise InvalidInputError.because("there are no observations")
        found = {
            syndrome: flags_ahead(installation, member.key, reading, None)
            for syndrome, reading in readings.items()
            if (member := members.get(slug(syndrome))) and not (choices or is_dry_run)
        }
        try:
            with installation.database.writing() as connection:
                # All are set up first, so that each finds the regions that any of them brings.
                keys = _set_up(installation, connection, collection, readings, choices)
                done = {}
                for syndrome, (key, is_new) in keys.items():
                    stored = store_reading(
                        installation,
                        connection,
                        key,
                        readings[syndrome],
                        source,
                        choices and _for_member(choices, {}),
                        is_dry_run=is_dry_run,
                        found_flags=found.get(syndrome),
                    )
                    done[key] = replace(stored, is_new=is_new)
                if is_dry_run:
                    connection.rollback()
        except IntegrityError:
            raise ConflictError("another request was creating this collection; try again") from None
    return done


def _set_up(
    installation: Installation,
    connection: Connection,
    collection: str,
    readings: Mapping[str, Reading],
    choices: Choices | None,
) -> dict[str, tuple[str, bool]]:
    """For each syndrome, its monitor's key and whether that is new."""
    members, keys = collections.members_of(connection, collection, lock=True), {}
    # A new member starts with the settings of another, so that they are made once.
    model = next((each.key for each in members.values()), None)
    for syndrome, reading in readings.items():
        member = members.get(slug(syndrome))
        if member:
            key = member.key
        elif choices:
            key = collections.key_for_new_member(connection, collection, syndrome)
        else:
            others = listed(each.configuration.syndrome or "" for each in members.values())
            cause = f"this collection has no syndrome {quoted(syndrome)}, only {others}"
            raise InvalidInputError.because(cause, field="syndrome")
        keys[syndrome] = key, member is None
        if choices is None:
            continue
        if member:
            like, own = monitors.find(connection, key), {}
        else:
            like = monitors.find(connection, model) if model else None
            name = like.configuration.name.rpartition(": ")[0] if like else ""
            name = choices.settings.get("name") or name or collection
            own = collections.as_member(collection, name, syndrome)
        start = like.configuration if like else None
        start = _as_a_model(start) if start and not member else start
        fitted = fit(key, reading, _for_member(choices, own), start)
        model = configure(installation, connection, key, fitted.monitor, may_share=True).key
    return keys


def _for_member(choices: Choices, own: Mapping[str, str]) -> Choices:
    shared = {name: value for name, value in choices.settings.items() if name != "name"}
    return replace(choices, settings={**shared, **own})


def _as_a_model(monitor: Monitor) -> Monitor:
    """Without what is about one syndrome's values."""
    alarm = monitor.alarm.model_dump() | {"thresholds": ()}
    return Monitor.model_validate(
        dict(monitor) | {"alarm": alarm, "overrides": (), "disease": None}
    )
