"""Loading a file into a monitor, which is created or extended to fit it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from app.domain.errors import FeverlineError, InvalidInputError, problems_in, quoted
from app.domain.monitor import Monitor, Region, Stream
from app.domain.observation import Observation
from app.formats.inference import infer_streams
from app.services.configure import configure
from app.services.ingest import Receipt, ingest_within
from app.services.installation import Installation
from app.store import monitors


@dataclass(frozen=True)
class Choices:
    """What the user says about a file. `settings` and `alarm` are further fields of a monitor."""

    regions: Sequence[Region] = ()
    target: str | None = None
    periods: Mapping[str, str] = field(default_factory=dict)
    kinds: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    alarm: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Imported:
    monitor: Monitor
    is_new: bool
    receipt: Receipt


def import_observations(
    installation: Installation,
    key: str,
    batch: Sequence[Observation],
    choices: Choices,
    source: str,
    on_progress: Callable[[int, int], None] = lambda _done, _total: None,
) -> Imported:
    """One transaction: a refused file leaves no monitor behind either."""
    with installation.database.writing() as connection:
        existing = monitors.find(connection, key, lock=True)
        monitor = monitor_for(key, batch, choices, existing.configuration if existing else None)
        stored = configure(installation, connection, key, monitor)
        receipt = ingest_within(installation, connection, stored, batch, source, on_progress)
    return Imported(monitor, existing is None, receipt)


def monitor_for(
    name: str, batch: Sequence[Observation], choices: Choices, existing: Monitor | None = None
) -> Monitor:
    """Nothing is dropped from an existing monitor, and its streams are not guessed at again."""
    if not batch:
        raise InvalidInputError.because("there are no observations")
    if not existing and not choices.regions:
        raise FeverlineError(f"the monitor {quoted(name)} is new, so it needs --regions FILE")
    base: dict[str, Any] = existing.model_dump() if existing else {"name": name}
    regions = {
        each.key: each for each in (*(existing.regions if existing else ()), *choices.regions)
    }
    streams = {each.key: each for each in (existing.streams if existing else ())}
    for inferred in infer_streams(batch):
        for key in streams.keys() - {inferred.key}:
            if key.casefold() == inferred.key.casefold():
                raise FeverlineError(
                    f"the streams {quoted(key)} and {quoted(inferred.key)} differ only in case"
                )
        streams.setdefault(inferred.key, inferred)
    if unknown := (choices.periods.keys() | choices.kinds.keys()) - streams.keys():
        raise FeverlineError(
            f"there is no stream {quoted(min(unknown))}, only {', '.join(streams)}"
        )
    target = choices.target or base.get("target")
    if target is None and len(streams) > 1:
        raise FeverlineError(f"choose the stream to forecast with --target: {', '.join(streams)}")
    try:
        return Monitor.model_validate(
            {
                **base,
                **choices.settings,
                "alarm": {**base.get("alarm", {}), **choices.alarm},
                "target": target or next(iter(streams)),
                "regions": list(regions.values()),
                "streams": [_overridden(stream, choices) for stream in streams.values()],
            }
        )
    except ValidationError as error:
        raise InvalidInputError(problems_in(error.errors())) from None


def _overridden(stream: Stream, choices: Choices) -> dict[str, Any]:
    return stream.model_dump() | {
        "period": choices.periods.get(stream.key, stream.period),
        "kind": choices.kinds.get(stream.key, stream.kind),
    }
