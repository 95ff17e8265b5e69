"""What waits for review, and how each item stands."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from threading import Lock
from typing import Literal
from weakref import WeakKeyDictionary

from sqlalchemy import Connection

from feverline.domain.errors import NotFoundError
from feverline.services.results.overview import Overview
from feverline.services.review.items import Item, item_about, items_of
from feverline.store.review import reviews
from feverline.store.review.reviews import ReviewRecord

Standing = Literal["open", "returned", "watched", "escalated", "dismissed"]

# A large monitor's requests share an overview. Outcomes are read anew, so that they show at once.
_items: WeakKeyDictionary[Overview, list[Item]] = WeakKeyDictionary()
_listing: "WeakKeyDictionary[Overview, Lock]" = WeakKeyDictionary()
_entries: "WeakKeyDictionary[Overview, dict[str, Entry]]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Entry:
    item: Item
    outcome: ReviewRecord | None
    is_historical: bool = False

    @cached_property
    def standing(self) -> Standing:
        outcome = self.outcome
        if outcome is None or outcome.action == "reopened" or outcome.action == "commented":
            return "open"
        limit = outcome.returns_above
        return "returned" if limit is not None and self.item.size > limit else outcome.action

    @cached_property
    def order(self) -> tuple[object, ...]:
        """A live monitor's come first; of those, what a person has escalated."""
        return self.is_historical, self.standing != "escalated", self.item.rank, self.item.place

    def is_new(self, since: datetime | None) -> bool:
        is_unseen = since is None or self.item.noticed_at > since
        return self.standing == "returned" or (self.standing == "open" and is_unseen)


def listed_items(connection: Connection, overview: Overview) -> list[Item]:
    with _listing.setdefault(overview, Lock()):
        if overview not in _items:
            _items[overview] = items_of(connection, overview)
    return _items[overview]


def worklist(connection: Connection, overview: Overview) -> list[Entry]:
    """What is watched or escalated stays, however old, until it is dismissed."""
    items = {each.subject: each for each in listed_items(connection, overview)}
    outcomes = reviews.outcomes(connection, overview.status.monitor.id)
    for subject, outcome in outcomes.items():
        if outcome.action in ("watched", "escalated") and subject not in items:
            with suppress(NotFoundError):
                # An alarm that has since joined an event is listed under that.
                if (item := item_about(connection, overview, subject)).subject == subject:
                    items[subject] = item
    kept, found = _entries.setdefault(overview, {}), []
    for subject, item in items.items():
        entry, latest = kept.get(subject), outcomes.get(subject)
        if not (entry and entry.item is item and entry.outcome == latest):
            entry = kept[subject] = Entry(item, latest, overview.status.is_historical)
        found.append(entry)
    return found


def history_of(
    connection: Connection, overview: Overview, subject: str
) -> tuple[Entry, list[ReviewRecord]]:
    item = item_about(connection, overview, subject)
    found = reviews.of_subject(connection, item.monitor.id, item.subject)
    outcome = next((it for it in reversed(found) if it.action != "commented"), None)
    return Entry(item, outcome), found
