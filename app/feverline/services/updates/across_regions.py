"""An update's steps that need many regions at once: reconciling forecasts, and the scan."""

import logging
from collections.abc import Sequence

from feverline.forecasting.pool.recalibration import Recalibration
from feverline.pipeline.clusters import RecentCounts, find_clusters, scanned_regions
from feverline.pipeline.fusion import Factors, needs_reconciling, reconciling_factors
from feverline.services.alarms.clusters import record_clusters
from feverline.services.installation import Installation
from feverline.services.updates.kept import record_in
from feverline.services.updates.snapshot import Snapshot
from feverline.store import transient_errors
from feverline.store.monitors import monitors
from feverline.store.packing import unpack_doubles
from feverline.store.updates import fusion_inputs

logger = logging.getLogger(__name__)


def factors_for(snapshot: Snapshot, keys: Sequence[str], recalibration: Recalibration) -> Factors:
    """For these strata, from what filtering stored for the whole trees that they are in."""
    monitor, hierarchy = snapshot.monitor, snapshot.monitor.hierarchy
    if not needs_reconciling(monitor.configuration):
        return {}
    roots = {hierarchy.lineage(key)[-1] for key in keys}
    wanted = {it for root in roots for it in hierarchy.strata_in(hierarchy.subtree(root))}
    records = {key: record_in(it) for key, it in snapshot.states("record", wanted).items()}
    return reconciling_factors(records, recalibration)


def scan(installation: Installation, snapshot: Snapshot) -> None:
    """A scan that fails holds up no alarm, and the next update scans again."""
    try:
        if scanned_regions(snapshot.monitor.configuration):
            _scan(installation, snapshot)
    except Exception as error:
        if transient_errors.outage_in(error):
            raise
        logger.exception("The scan for clusters in monitor %r failed", snapshot.monitor.key)


def _scan(installation: Installation, snapshot: Snapshot) -> None:
    monitor = snapshot.monitor
    with snapshot.database.reading() as connection:
        stored = fusion_inputs.recent_counts(connection, monitor.id)
    recent = {
        key: RecentCounts(int(table[0, 0]), table[:, 1:])
        for key, blob in stored.items()
        if (table := unpack_doubles(blob)) is not None
    }
    days, found = find_clusters(monitor.configuration, recent)
    if not days:
        return
    with snapshot.database.writing() as connection:
        is_same = monitors.get(connection, monitor.key, lock=True).revision == monitor.revision
        # A job with newer data has its own scan to come, which this one must not overwrite.
        if is_same and fusion_inputs.newest_version(connection, monitor.id) <= snapshot.version:
            record_clusters(installation, connection, monitor, days, found)
