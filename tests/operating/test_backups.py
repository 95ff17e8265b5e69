import gzip
import io
import sqlite3
import zlib
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine, delete, insert, select

from feverline.domain.errors import FeverlineError
from feverline.domain.roles import Role
from feverline.resources import MIGRATIONS
from feverline.services.accounts import credentials
from feverline.services.operations import backups
from feverline.store.operations import workers
from feverline.store.tables import all_tables
from feverline.store.tables.observations import pulls
from feverline.worker.queue import open_installation
from tests.support.data import counts, rows
from tests.support.on_call import Desk

LEFT_OUT = {"fl_workers", "fl_look_backs", "fl_passes", "fl_sign_in_attempts"}
only_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def desk(stack, database_url, tmp_path):
    return Desk(stack, database_url=database_url, data_dir=tmp_path)


@pytest.fixture
def new_home(stack, desk, new_database):
    """An empty installation with the desk's settings, clock and key file."""

    def opened(backend="sqlite"):
        before = desk.installation
        place = {"database_url": new_database(backend), "encryption_key_file": before.vault.file}
        installation = stack.enter_context(
            open_installation(before.settings.model_copy(update=place))
        )
        return replace(installation, clock=desk.clock)

    return opened


def backup_of(installation, **options):
    backups.back_up(installation, file := io.BytesIO(), **options)
    return file.getvalue()


def restore(installation, content, **options):
    return backups.restore(installation, io.BytesIO(content), **options)


def everything(installation):
    with installation.database.reading() as connection:
        return {
            table.name: sorted(connection.execute(select(table)), key=lambda row: repr(row[:2]))
            for table in all_tables()
            if table.name not in LEFT_OUT
        }


@pytest.mark.parametrize("into", ["sqlite", "postgresql"])
def test_every_row_comes_back_and_the_service_carries_on(desk, new_home, into):
    desk.create(regions=["north", "süd"], particles=200)
    program, second = desk.connect(), desk.connect("slack", events=[])
    desk.call("PATCH", program.path, json={"escalate_to": second.id})
    program.answers = [(500, {})]
    desk.outbreak()
    desk.act("acknowledge", comment="tab\there, \\N and\na new line")
    desk.post(rows([0.1 + 0.2], stream="visits", region="süd", as_of="2025-10-18T01:02:03.000004Z"))
    results, home = desk.items("regions/north/forecast"), new_home(into)

    restore(home, backup_of(desk.installation))
    assert everything(home) == everything(desk.installation)
    assert home.jobs.lags()["advance"] > 0

    desk.serve(home)
    assert desk.items("regions/north/forecast") == results
    desk.wait(minutes=1)
    assert (program.events[:2], len(set(program.ids[:2]))) == (["alarm.raised"] * 2, 1)
    assert desk.deliveries(program)[0]["state"] == "delivered"
    # New rows are numbered after the restored ones.
    assert desk.connect().id == 3
    desk.calm_down()
    assert [it["cleared"] is not None for it in desk.items("alarms")] == [True]


def test_a_backup_is_of_one_moment_and_holds_no_writer_up(desk, new_home):
    desk.post(rows(counts([50] * 10)))
    before, values = everything(desk.installation), iter(range(100, 1000))
    # A report comes in after each table that is copied.
    content = backup_of(desk.installation, on_progress=lambda _: desk.post(rows([next(values)])))
    restore(home := new_home(), content)
    assert everything(home) == before != everything(desk.installation)


@only_sqlite
def test_results_that_are_left_out_are_computed_again_and_page_nobody_twice(desk, new_home):
    program = desk.connect()
    desk.outbreak()
    results, small = desk.results("fever"), backup_of(desk.installation, with_results=False)
    assert len(small) < len(backup_of(desk.installation)) / 2
    restore(home := new_home(), small)
    desk.serve(home)
    assert desk.get("status")["pending"] == 1
    assert desk.browser_with(Role.VIEWER).get("/monitors/fever/regions/north").status_code == 200
    desk.work()
    assert (desk.results("fever"), program.events) == (results, ["alarm.raised"])
    assert (desk.get("status")["pending"], len(desk.items("alarms"))) == (0, 1)


def test_a_database_in_use_is_replaced_only_on_request_and_whole(desk):
    installation = desk.installation
    desk.post(rows([1]))
    content, then = backup_of(installation), everything(installation)
    desk.post(rows([2]))
    now = everything(installation)
    with pytest.raises(FeverlineError, match="is not empty"):
        restore(installation, content)

    def fail_at_the_end(share):
        if share == 1:
            raise OSError("cut off")

    with pytest.raises(OSError, match="cut off"):
        restore(installation, content, may_replace=True, on_progress=fail_at_the_end)
    assert everything(installation) == now
    desk.post(rows([3]))

    with installation.database.writing() as connection:
        workers.beat(connection, "one", desk.clock())
    with pytest.raises(FeverlineError, match="a worker is running"):
        restore(installation, content, may_replace=True)
    desk.clock.skip(minutes=1)
    restore(installation, content, may_replace=True)
    assert everything(installation) == then


@pytest.mark.parametrize("into", ["sqlite", "postgresql"])
def test_a_removed_pull_keeps_its_id_and_a_spent_link_stays_spent(desk, new_home, into):
    pull = {"monitor_id": 1, "url": "", "host": "", "options": {}, "every_minutes": 5}
    add = insert(pulls).values(**pull, failures=0, due_at=desk.clock()).returning(pulls.c.id)
    desk.execute(add)
    desk.execute(delete(pulls))
    link = credentials.create_founding_link(desk.installation)
    restore(home := new_home(into), backup_of(desk.installation))
    desk.serve(home)
    assert desk.execute(add) == [(2,)]
    assert credentials.session_from_link(home, link) is None


def edited(content, tmp_path, statement):
    (file := tmp_path / "edited").write_bytes(gzip.decompress(content))
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(statement)
    return gzip.compress(file.read_bytes())


def is_whole(content):
    try:
        return bool(gzip.decompress(content))
    except (OSError, EOFError, zlib.error):
        return False


@only_sqlite
def test_a_file_that_is_damaged_foreign_or_newer_is_refused(desk, new_home, tmp_path):
    content, home = backup_of(desk.installation), new_home()
    # A bit that says where to copy blanks from can change, and leave the same contents.
    flips = (
        content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        for at in range(len(content) // 2, len(content))
    )
    flipped = next(each for each in flips if not is_whole(each))
    for bad, words in (
        (content[:-5], "damaged or cut short"),
        (flipped, "damaged or cut short"),
        (gzip.compress(gzip.decompress(content)[:20_000]), "damaged or cut short"),
        (b"", "not a Feverline backup"),
        (gzip.compress(b"date,region\n"), "not a Feverline backup"),
        (edited(content, tmp_path, "DROP TABLE alembic_version"), "not a Feverline backup"),
        (
            edited(content, tmp_path, "UPDATE alembic_version SET version_num = '9999'"),
            "^the input was written by a newer Feverline",
        ),
    ):
        with pytest.raises(FeverlineError, match=words):
            restore(home, bad)
    assert not any(everything(home).values())


@only_sqlite
def test_the_first_release_s_database_goes_into_postgresql_and_is_left_as_it_was(
    new_home, tmp_path
):
    file, config = tmp_path / "old.sqlite", Config()
    config.set_main_option("script_location", str(MIGRATIONS))
    engine = create_engine(f"sqlite:///{file}")
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        connection.exec_driver_sql(
            "INSERT INTO fl_api_keys VALUES (1, 'old', 'admin', ?, ?, NULL)",
            (credentials.hashed("fl_old"), "2025-01-02 03:04:05.000000"),
        )
    engine.dispose()
    content, home = file.read_bytes(), new_home("postgresql")
    assert restore(home, content, origin=file)["key"] == 1
    assert credentials.caller_with_key(home, "fl_old").name == "old"
    assert file.read_bytes() == content


@only_sqlite
def test_the_commands_keep_the_key_apart_and_write_over_nothing_unasked(
    commands, desk, database_url, new_database, tmp_path
):
    desk.connect()
    desk.post(rows([1, 2]))
    key, file = desk.installation.vault.file, tmp_path / "backup"
    commands.environment["FEVERLINE_DATABASE_URL"] = database_url
    done = commands.run("backup", file)
    assert "1 monitor, 2 observations, 1 webhook" in done.stdout
    assert str(key) in done.stderr
    assert key.read_bytes().strip() not in gzip.decompress(file.read_bytes())
    assert file.stat().st_mode & 0o077 == 0
    assert "add --replace" in commands.run("backup", file, check=False).stderr
    assert "is in use" in commands.run("backup", key, "--replace", check=False).stderr
    assert not list(tmp_path.glob(".feverline-*"))

    commands.environment["FEVERLINE_DATABASE_URL"] = new_database("postgresql")
    done = commands.run("restore", file)
    assert "2 observations" in done.stdout
    assert "encryption.key is missing" in done.stderr
