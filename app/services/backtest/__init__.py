"""Replaying the production analysis on data as it was known, and scoring it."""
