import shutil
from contextlib import ExitStack

import pytest
from sqlalchemy import make_url

from app.settings import Settings
from app.worker.queue import open_installation
from tests.support.on_call import Desk


@pytest.fixture(params=["sqlite"])
def backend(request):
    """Tests whose queries could differ between the two are marked `on_both_databases`."""
    return request.param


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    file = tmp_path_factory.mktemp("migrated") / "test.sqlite"
    with open_installation(Settings(database_url=f"sqlite:///{file}")):
        return file


@pytest.fixture
def desk(backend, database_url, tmp_path, migrated_sqlite):
    if backend == "sqlite":
        shutil.copy(migrated_sqlite, make_url(database_url).database)
    with ExitStack() as stack:
        yield Desk(stack, database_url=database_url, data_dir=tmp_path)
