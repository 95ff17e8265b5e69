"""The fault run of `benchmarks/faults`, with each kind of fault once."""

from dataclasses import replace

from benchmarks.faults.reports import Reports
from benchmarks.faults.run import KINDS, Fault, differences, run
from tests.support.postgres import OwnPostgres


def test_no_fault_loses_a_report_or_an_alarm_or_changes_a_result(postgres_programs, tmp_path):
    # The history is just long enough for the first load to be shared among processes.
    reports = Reports(seed=0, regions=12, history_days=420, live_days=18, feeds=2)
    faults = [Fault(kind, 0.05) for kind in sorted(KINDS, key=lambda it: it != "kill_worker")]
    with OwnPostgres() as postgres:
        faulty = run(postgres, tmp_path / "faulty", reports, faults)
        clean = run(postgres, tmp_path / "clean", reports, [])
    assert differences(reports, clean, faulty) == []
    assert faulty.retries > 0 == clean.retries

    for harm, words in (
        ({"stored": faulty.stored[1:]}, "1 acknowledged observations are lost"),
        ({"alarms": faulty.alarms * 2}, "alarms lost in [], surplus in ['r0"),
        ({"notices": {}}, "notices lost in ['r000'"),
        ({"results": faulty.results | {"r001": faulty.results["r002"]}}, "differ in ['r001']"),
    ):
        (found,) = differences(reports, clean, replace(faulty, **harm))
        assert words in found
