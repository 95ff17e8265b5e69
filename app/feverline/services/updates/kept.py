"""The pipeline's running state, to and from the form in which it is stored."""

from feverline.detection.excess.memory import ExcessMemory
from feverline.detection.excess.scores import Excesses
from feverline.forecasting.pool.record import Record
from feverline.pipeline.fusion import FusionInput
from feverline.store.updates.running_state import State


def record_state(digest: str, own: FusionInput, rows: slice) -> State | None:
    if own.record is None:
        return None
    names, table = own.record.as_table(rows)
    return State(digest, [names, own.parts], table)


def record_in(state: State) -> tuple[Record, list[str]]:
    """With the strata that its region is the sum of."""
    names, parts = state.header
    return Record.from_table(names, state.table), parts


def excess_digest(excesses: Excesses) -> str | None:
    """While the stored state has this one, so do the stored signals of the dates that it covers."""
    return f"{excesses.memory_digest}:{excesses.digest_of_signals}" if excesses.remembers else None


def excess_state(excesses: Excesses) -> State | None:
    if (digest := excess_digest(excesses)) is None:
        return None
    return State(digest, [], excesses.memory().as_row()[None])


def excess_memory_in(state: State) -> ExcessMemory:
    return ExcessMemory.from_row(state.digest.partition(":")[0], state.table[0])
