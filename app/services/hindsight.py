"""How things stood on an earlier date. Nothing asks for this yet."""

from collections.abc import Callable

from app.services.installation import Installation


def look_back(installation: Installation, key: str, should_stop: Callable[[], bool]) -> None:
    raise NotImplementedError
