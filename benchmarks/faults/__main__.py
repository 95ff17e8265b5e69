"""A seeded fault run, beside a clean one on the same reports.

    python -m benchmarks.faults [--faults 100] [--seed 0] [--regions 120] [--logs FOLDER]

It needs Linux, the `test` extra and PostgreSQL's server programs. It starts a PostgreSQL of its
own, and touches no other. The seed fixes the reports, the faults and the pauses between them.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.faults.reports import Reports
from benchmarks.faults.run import differences, draw_faults, run
from tests.support.postgres import OwnPostgres, server_programs

parser = argparse.ArgumentParser(
    description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
)
parser.add_argument("--faults", type=int, default=100)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--regions", type=int, default=120)
parser.add_argument("--logs", type=Path, help="keep the processes' logs in this new folder")
options = parser.parse_args()
if server_programs() is None:
    sys.exit("PostgreSQL's initdb is not on the PATH")

started = time.monotonic()
reports = Reports(options.seed, options.regions, history_days=60, live_days=24, feeds=6)
faults = draw_faults(options.seed, options.faults)
with tempfile.TemporaryDirectory() as scratch, OwnPostgres() as postgres:
    folder = options.logs or Path(scratch)
    faulty = run(postgres, folder / "faulty", reports, faults, on_fault=print)
    clean = run(postgres, folder / "clean", reports, [])

print(f"\n{len(faults)} faults in {time.monotonic() - started:.0f} s, seed {options.seed}")
for kind, count in sorted(Counter(fault.kind for fault in faults).items()):
    print(f"  {count:3} {kind}, {faulty.during_work[kind]} of them during an update")
print(f"Posts: {faulty.posts:,} acknowledged, {faulty.retries:,} attempts failed")
print(f"Observations: {len(faulty.acknowledged):,} acknowledged, {len(faulty.stored):,} stored")
print(f"Alarms: {len(faulty.alarms)}, and {len(clean.alarms)} in the clean run")
print(
    f"Notices: {len(faulty.notices)}, {faulty.notices_meanwhile} of them while the faults went on"
)
print(f"Repeats of a notice, under the same id: {faulty.repeats}")
print(f"Longest wait for an update to go on: {faulty.longest_stall:.0f} s")
if found := differences(reports, clean, faulty):
    sys.exit("\n".join(["FAILED", *found]))
print(f"Estimates, forecasts and peaks equal the clean run's in all {len(clean.results)} regions")
