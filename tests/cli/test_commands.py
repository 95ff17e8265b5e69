import socket
import sqlite3
import sys
from contextlib import closing

import pytest

from feverline.cli.main import main

REGIONS = "region,name,population,latitude,longitude\nnorth,North,1000,,\n"
COUNTS = "date,region,stream,value\n2025-01-04,north,a,1\n2025-01-11,north,a,2\n"
IMPORT = "import counts.csv --monitor m --regions regions.csv"
BACKTEST = "backtest counts.csv --regions regions.csv --out out --to 2025-02-01"


@pytest.fixture
def feverline(tmp_path, monkeypatch, capsys):
    """Runs a command in this process; returns its output, or its error message."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FEVERLINE_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.delenv("FEVERLINE_DATABASE_URL", raising=False)
    (tmp_path / "regions.csv").write_text(REGIONS)
    (tmp_path / "counts.csv").write_text(COUNTS)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["feverline", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        output = capsys.readouterr().out
        return ended.value.code or output

    return run


def test_keys_are_printed_alone_listed_and_revoked(feverline):
    (key,) = feverline("key create desk --role viewer").split()
    assert key.startswith("fl_")
    assert "exists" in feverline("key create desk --role admin")
    feverline("key revoke desk")
    assert feverline("key list").split()[:2] == ["desk", "viewer"]
    assert "revoked" in feverline("key list")
    assert feverline("key revoke desk") == "Error: no key in use is named 'desk'"


def test_import_creates_a_monitor_says_what_it_inferred_and_can_be_repeated(feverline):
    first = feverline(IMPORT)
    assert "a: period week, kind count, the target" in first
    assert "2 stored, 0 unchanged" in first
    assert "0 stored, 2 unchanged" in feverline("import counts.csv --monitor m")
    assert "period day, kind index" in feverline(f"{IMPORT} --period a=day --kind a=index")


def test_a_stream_in_another_letter_case_is_not_taken_for_a_new_one(feverline, tmp_path):
    (tmp_path / "counts.csv").write_text(COUNTS + "2025-01-18,north,A,2\n")
    assert "differ only in case" in feverline(f"{IMPORT} --target a")


def test_a_refused_file_leaves_no_monitor_behind(feverline, tmp_path):
    (tmp_path / "counts.csv").write_text(COUNTS + "2025-01-18,south,a,-2\n")
    message = feverline(IMPORT)
    assert "row 4, region: this monitor has no region 'south'" in message
    assert "row 4, value: -2 is negative" in message
    assert "is new, so it needs --regions" in feverline("import counts.csv --monitor m")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("import none.csv --monitor m", "none.csv: No such file"),
        ("import counts.csv --monitor m --regions counts.csv", "counts.csv was refused"),
        (f"{IMPORT} --target b", "'b' is not one of the streams: a"),
        (f"{IMPORT} --period week", "must name its stream"),
        (f"{IMPORT} --kind b=index", "there is no stream 'b'"),
        (f"{BACKTEST} --target b --from 2025-01-01", "no values of 'b'; its streams: a"),
        (f"{BACKTEST} --target a --from 2025-03-01", "is after --to"),
        (f"{BACKTEST} --target a --from 2025-01-01 --model x", "there is no model 'x'"),
        ("map two-pool --out no/map.csv", "No such file"),
        (f"{IMPORT} --period a=month", "'day' or 'week'"),
    ],
)
def test_mistakes_get_a_message(feverline, line, message):
    assert message in feverline(line)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("WEBHOOK_ALLOW", "nonsense", "FEVERLINE_WEBHOOK_ALLOW: 'nonsense' does not appear"),
        ("DATABASE_URL", "mysql://x/y", "must look like postgresql://"),
        ("DATABASE_URL", "sqlite:///counts.csv", "cannot use the database"),
    ],
)
def test_bad_settings_get_a_message(feverline, monkeypatch, name, value, message):
    monkeypatch.setenv(f"FEVERLINE_{name}", value)
    assert message in feverline("key list")


def test_export_has_nothing_to_say_before_there_are_results(feverline):
    feverline(IMPORT)
    assert feverline("export --monitor m") == "region,date,quantile,value\n"
    assert "has no forecast yet" in feverline("export --monitor m --hubverse flu")


def test_map_writes_a_grid_and_compares_rules(feverline, tmp_path):
    assert "converged" in feverline("map two-pool --large-population --out map.csv")
    header, first, *_ = (tmp_path / "map.csv").read_text().splitlines()
    assert (header, first[:9]) == ("susceptible,infected,probability,q", "1000,0,0,")


def test_a_busy_port_is_an_error_on_standard_error_without_a_traceback(commands):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        done = commands.run("serve", "--port", busy.getsockname()[1], check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("Error: cannot listen on 127.0.0.1")


def test_a_start_that_the_database_ends_announces_nothing(commands):
    commands.key()
    with closing(sqlite3.connect(commands.folder / "data" / "feverline.sqlite")) as database:
        database.execute(
            "CREATE TRIGGER lost BEFORE INSERT ON fl_passes BEGIN SELECT RAISE(ABORT, 'no'); END"
        )
    done = commands.run("serve", "--no-worker", "--port", 0, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Error: cannot use the database" in done.stderr
