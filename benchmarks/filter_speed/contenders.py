"""Installing the peers, and talking to a contender's process."""

import json
import os
import subprocess
import sys
import venv
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from benchmarks.filter_speed.study import Study

PEERS = {"particles": ["particles==0.4"], "pypomp": ["pypomp==1.1.0", "jax==0.10.2"]}
_ROOT = Path(__file__).parents[2]


def commands(folder: Path) -> dict[str, list[str]]:
    """How to start each contender. The peers are installed under `folder` if they are not there."""
    ours = [sys.executable, "-m", f"{__package__}.with_feverline"]
    found = {"feverline": ours, "feverline, no move": [*ours, "--no-move"]}
    for name, requirements in PEERS.items():
        python = folder / name / "bin" / "python"
        if not python.exists():
            venv.create(folder / name, with_pip=True, symlinks=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        found[name] = [str(python), "-m", f"{__package__}.with_{name}"]
    return found


class Process:
    """It is pinned from its start, so that its libraries size their thread pools to its cores."""

    def __init__(self, command: Sequence[str], cores: Sequence[int], study: Study) -> None:
        self._process = subprocess.Popen(
            command,
            cwd=_ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        self._send(asdict(study))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def ask(self, seed: int, is_described: bool = False) -> None:
        self._send([seed, is_described])

    def answer(self) -> Any:
        if not (line := self._process.stdout.readline()):
            raise SystemExit(f"{' '.join(self._process.args)} stopped.")
        return json.loads(line)

    def _send(self, message: object) -> None:
        print(json.dumps(message), file=self._process.stdin, flush=True)
