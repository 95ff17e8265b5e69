"""Searching and paging a list that is in memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Query

from app.domain.monitor import Region
from app.formats.names import folded

Item = TypeVar("Item")
PageNumber = Annotated[int, Query(ge=1)]

ROWS_ON_PAGE = 25


@dataclass(frozen=True)
class Listing(Generic[Item]):
    rows: Sequence[Item]
    page: int
    pages: int
    total: int


def page_of(items: Sequence[Item], page: int) -> Listing[Item]:
    """A list may shrink under an open page, which then shows its end."""
    pages = max(1, math.ceil(len(items) / ROWS_ON_PAGE))
    page = min(page, pages)
    return Listing(items[(page - 1) * ROWS_ON_PAGE : page * ROWS_ON_PAGE], page, pages, len(items))


def keys_matching(regions: Sequence[Region], search: str) -> set[str]:
    """By key or name, ignoring case and accents."""
    if not (wanted := folded(search.strip())):
        return {each.key for each in regions}
    return {it.key for it in regions if wanted in folded(it.label) or wanted in folded(it.key)}
