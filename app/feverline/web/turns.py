"""Requests take turns, so that a crowd cannot starve reports and notices.

Python runs one thread at a time, so more at once would answer no sooner. Each would wait for the
others after every query, and after every operation on an array.
"""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A request that takes longer carries on, but holds up no other.
_TURN_SECONDS = 0.25
# A database server can work for one request while Python does for another.
_AT_ONCE_WITH_A_SERVER = 4


class Turns:
    def __init__(self, *, is_database_embedded: bool) -> None:
        self._at_once = 1 if is_database_embedded else _AT_ONCE_WITH_A_SERVER
        self._own = threading.local()

    @asynccontextmanager
    async def for_a_read(self) -> AsyncIterator[Callable[[], None]]:
        """What it yields ends the turn early."""
        free, _ = self._queues()
        await free.acquire()
        with _given_back(free) as give_way:
            yield give_way

    @asynccontextmanager
    async def for_a_batch(self) -> AsyncIterator[None]:
        """Only one waits among the reads, so that a crowd of feeds holds up no page for long."""
        free, next_batch = self._queues()
        async with next_batch:
            await free.acquire()
        with _given_back(free):
            yield

    def _queues(self) -> tuple[asyncio.Semaphore, asyncio.Semaphore]:
        """A semaphore serves one event loop, and a test client has one for each request."""
        if not hasattr(self._own, "free"):
            self._own.free, self._own.next = asyncio.Semaphore(self._at_once), asyncio.Semaphore()
        return self._own.free, self._own.next


@contextmanager
def _given_back(turn: asyncio.Semaphore) -> Iterator[Callable[[], None]]:
    has_turn = True

    def give_way() -> None:
        nonlocal has_turn
        if has_turn:
            has_turn = False
            turn.release()

    timer = asyncio.get_running_loop().call_later(_TURN_SECONDS, give_way)
    try:
        yield give_way
    finally:
        timer.cancel()
        give_way()


class ReadsInTurn:
    def __init__(self, app: ASGIApp, turns: Turns) -> None:
        self._app, self._turns = app, turns

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Health checks and static files have no caller.
        if scope.get("method") != "GET" or "caller" not in scope.get("state", ()):
            await self._app(scope, receive, send)
            return
        async with self._turns.for_a_read() as give_way:

            async def send_and_give_way(message: Message) -> None:
                # What a page does afterwards mostly waits for the database's lock.
                if message["type"] == "http.response.body" and not message.get("more_body"):
                    give_way()
                await send(message)

            await self._app(scope, receive, send_and_give_way)
