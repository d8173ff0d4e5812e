"""A child process for runs, so that one that crashes or overruns takes nothing else with it.

Parent and child exchange pickles over the child's standard streams. The child stays for further
runs, and ends as soon as its parent is gone.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import IO, Any


class Failure(Exception):
    """A run that gave no result. `status` is ``crashed`` or ``overran``."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Sandbox:
    def __init__(self) -> None:
        code = f"from {__name__} import serve; serve()"
        quiet = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        environment = quiet | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        self._answers: queue.Queue[tuple[str, Any]] = queue.Queue()
        threading.Thread(target=_relay, args=(self._process.stdout, self._answers), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, task: bytes, seconds: float | None) -> Any:
        """Run a pickled ``task(ready)``. It has `seconds` from its call of ``ready()``, which follows its set-up."""
        with suppress(OSError):  # a dead child shows as the end of its answers
            _send(self._process.stdin, ("task", task))
        timeout = None
        while True:
            try:
                kind, value = self._answers.get(timeout=timeout)
            except queue.Empty:
                self.close()
                raise Failure("overran", f"The run was ended after {seconds:g} s, far past its time limit.") from None
            if kind == "ready":
                timeout = seconds
            elif kind == "value":
                return value
            elif kind == "error":
                raise Failure("crashed", value)
            else:
                raise Failure("crashed", f"The run's process died with exit code {self._process.wait()}.")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            if self._process.stdin is not None:
                self._process.stdin.close()


def serve() -> None:
    """The child's loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not mix with the answers
    tasks: queue.Queue[tuple[str, Any]] = queue.Queue()

    def listen() -> None:
        _relay(requests, tasks)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while (message := tasks.get())[0] == "task":
        try:
            _send(answers, ("value", pickle.loads(message[1])(lambda: _send(answers, ("ready", None)))))
        except Exception as error:
            _send(answers, ("error", "".join(traceback.format_exception_only(error)).strip()))


def _send(stream: IO[bytes] | None, message: tuple[str, Any]) -> None:
    assert stream is not None
    stream.write(pickle.dumps(message))
    stream.flush()


def _relay(stream: IO[bytes], messages: queue.Queue[tuple[str, Any]]) -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(("end", None))
