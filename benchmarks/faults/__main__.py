"""A seeded fault run, beside a clean one on the same reports.

    python -m benchmarks.faults [--faults 100] [--clusters 1] [--seed 0] [--logs FOLDER]

It needs Linux, the `test` extra and PostgreSQL's server programs. It starts a PostgreSQL of its
own, and touches no other. The seed fixes the reports, the faults and the pauses between them.
Much of a fault is waiting, so `--clusters` shares them among several installations at once.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from traceback import format_exception

from benchmarks.faults.reports import Reports
from benchmarks.faults.run import Fault, Outcome, differences, draw_faults, run
from tests.support.postgres import OwnPostgres, server_programs

parser = argparse.ArgumentParser(
    description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
)
parser.add_argument("--faults", type=int, default=100)
parser.add_argument("--clusters", type=int, default=1)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--regions", type=int, default=120)
parser.add_argument("--logs", type=Path, help="keep the processes' logs in this new folder")
options = parser.parse_args()
if server_programs() is None:
    sys.exit("PostgreSQL's initdb is not on the PATH")

started = time.monotonic()
reports = Reports(options.seed, options.regions, history_days=60, live_days=24, feeds=6)
faults = draw_faults(options.seed, options.faults)


def alone(folder: Path, own: list[Fault]) -> Outcome:
    with OwnPostgres() as postgres:
        return run(postgres, folder, reports, own, lambda words: print(folder.name, words))


shares = [faults[first :: options.clusters] for first in range(options.clusters)]
with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.clusters) as pool:
    top = options.logs or Path(scratch)
    clean = alone(top / "clean", [])
    ended = [pool.submit(alone, top / f"faulty{n}", own) for n, own in enumerate(shares)]
    # One that breaks off must not hide what the others found.
    broken = ["".join(format_exception(error)) for it in ended if (error := it.exception())]
    runs = [it.result() for it in ended if not it.exception()]

print(f"\n{len(faults)} faults in {time.monotonic() - started:.0f} s, seed {options.seed}")
during_work = sum((each.during_work for each in runs), Counter())
for kind, count in sorted(Counter(fault.kind for fault in faults).items()):
    print(f"  {count:3} {kind}, {during_work[kind]} of them during an update")
for it in runs:
    print(f"\nPosts: {it.posts:,} acknowledged, {it.retries:,} attempts failed")
    print(f"Observations: {len(it.acknowledged):,} acknowledged, {len(it.stored):,} stored")
    print(f"Alarms: {len(it.alarms)}, and {len(clean.alarms)} in the clean run")
    print(f"Notices: {len(it.notices)}, {it.notices_meanwhile} of them while the faults went on")
    print(f"Repeats of a notice, under the same id: {it.repeats}")
    print(f"Longest wait for an update to go on: {it.longest_stall:.0f} s")
if found := broken + [each for it in runs for each in differences(reports, clean, it)]:
    sys.exit("\n".join(["FAILED", *found]))
print(f"Estimates, forecasts and peaks equal the clean run's in all {len(clean.results)} regions")
