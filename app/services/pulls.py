"""Scheduled pulls of a URL. None can be set up yet."""

from app.services.installation import Installation


def due_pulls(installation: Installation) -> list[int]:
    return []


def run_pull(installation: Installation, pull_id: int) -> None:
    raise NotImplementedError
