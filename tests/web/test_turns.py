import asyncio

import pytest

from feverline.web import turns

READ = {"type": "http", "method": "GET", "state": {"caller": "someone"}}


class Stalled:
    """Requests that do not end until they are let go, and then fail."""

    def __init__(self, is_database_embedded=False):
        self.started, self.let_go = [], asyncio.Event()
        self.turns = turns.Turns(is_database_embedded=is_database_embedded)
        self._app, self.tasks = turns.ReadsInTurn(self._answer, self.turns), []

    async def _answer(self, scope, _receive, _send):
        self.started.append(scope)
        await self.let_go.wait()
        raise ZeroDivisionError

    async def ask(self, *scopes):
        self.tasks += [asyncio.create_task(self._app(it, None, None)) for it in scopes]
        await asyncio.sleep(0)


def test_reads_wait_for_a_turn_that_a_failure_gives_back_and_nothing_else_waits(monkeypatch):
    monkeypatch.setattr(turns, "_TURN_SECONDS", 3600)

    async def scenario():
        app, others = Stalled(), [READ | {"method": "POST"}, READ | {"state": {}}]
        await app.ask(*[READ] * 9, *others)
        assert app.started == [READ] * 4 + others
        app.let_go.set()
        ends = await asyncio.wait_for(asyncio.gather(*app.tasks, return_exceptions=True), 60)
        assert [type(each) for each in ends] == [ZeroDivisionError] * 11

    asyncio.run(scenario())


def test_a_slow_read_loses_its_turn_and_gives_it_back_only_once(monkeypatch):
    async def scenario():
        app = Stalled()
        monkeypatch.setattr(turns, "_TURN_SECONDS", 0)
        await app.ask(*[READ] * 9)
        async with asyncio.timeout(60):
            while len(app.started) < 9:
                await asyncio.sleep(0.01)
        app.let_go.set()
        for task in app.tasks:
            with pytest.raises(ZeroDivisionError):
                await task
        app.let_go.clear()
        monkeypatch.setattr(turns, "_TURN_SECONDS", 3600)
        await app.ask(*[READ] * 9)
        assert len(app.started) == 9 + 4

    asyncio.run(scenario())


def test_a_crowd_of_batches_puts_one_at_a_time_before_the_reads(monkeypatch):
    monkeypatch.setattr(turns, "_TURN_SECONDS", 3600)
    order = []

    async def take(turn, name):
        async with turn():
            order.append(name)
            await asyncio.sleep(0.001)
            order.append(name)

    async def scenario():
        it = turns.Turns(is_database_embedded=True)
        batches = [take(it.for_a_batch, "b") for _ in range(4)]
        await asyncio.gather(*batches, *(take(it.for_a_read, "r") for _ in range(3)))

    asyncio.run(scenario())
    assert "".join(order) == "bbbbrrrrrrbbbb"


def test_a_read_that_has_answered_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(turns, "_TURN_SECONDS", 3600)

    async def scenario():
        all_answered = asyncio.Barrier(3)

        async def answer(_scope, _receive, send):
            await send({"type": "http.response.body"})
            await all_answered.wait()

        app = turns.ReadsInTurn(answer, turns.Turns(is_database_embedded=True))
        sent = asyncio.Queue()
        await asyncio.wait_for(asyncio.gather(*(app(READ, None, sent.put) for _ in range(3))), 60)
        assert sent.qsize() == 3

    asyncio.run(scenario())
