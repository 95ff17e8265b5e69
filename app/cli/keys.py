"""`feverline key`."""

from typing import Annotated

import typer

from app.cli import terminal
from app.domain.roles import Role

commands = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@commands.command()
def create(name: str, role: Annotated[Role, typer.Option(help="What the key may do.")]) -> None:
    """Print a new key. Only its hash is stored, so it cannot be shown again."""
    from app.services.access import create_key

    with terminal.installation() as installation:
        print(create_key(installation, name, role))


@commands.command("list")
def list_keys() -> None:
    """Print each key's name, role and dates."""
    from app.store import credentials

    with terminal.installation() as installation, installation.database.reading() as connection:
        for key in credentials.all_keys(connection):
            state = f"revoked {key.revoked_at:%Y-%m-%d}" if key.revoked_at else "in use"
            print(f"{key.name}\t{key.role}\tcreated {key.created_at:%Y-%m-%d}\t{state}")


@commands.command()
def revoke(name: str) -> None:
    """End a key, and the browser sessions opened with it, at once."""
    from app.services.access import revoke_key

    with terminal.installation() as installation:
        revoke_key(installation, name)
    print(f"Revoked {name}.")
