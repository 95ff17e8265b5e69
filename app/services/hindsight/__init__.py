"""Replaying the past for the pages: one region on one date, or a monitor's track record."""

from app.services.hindsight.jobs import look_back

__all__ = ["look_back"]
