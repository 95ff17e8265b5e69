"""The `feverline` command."""
