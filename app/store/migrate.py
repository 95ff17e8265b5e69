"""Bringing a database to this release's schema."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import func, select

from app.domain.errors import FeverlineError
from app.resources import MIGRATIONS
from app.store.database import Database

_POSTGRES_LOCK = int.from_bytes(b"fvrline")


class NewerSchemaError(FeverlineError):
    def __init__(self, name: str, revision: str) -> None:
        self.revision = revision
        super().__init__(
            f"{name} was written by a newer Feverline (schema {revision}); upgrade this one"
        )


def migrate(database: Database) -> None:
    """Safe when several processes start at once: one migrates while the others wait."""
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    with database.reading() as connection:
        current = MigrationContext.configure(connection).get_current_revision()
    if current == scripts.get_current_head():
        return
    if current and current not in {each.revision for each in scripts.walk_revisions()}:
        raise NewerSchemaError(str(database), current)
    with database.writing() as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_POSTGRES_LOCK)))
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
