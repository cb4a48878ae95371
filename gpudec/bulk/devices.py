"""A worker process for each of this machine's devices. Running this module is being one."""

import logging
import os
import subprocess
import sys
import threading
import traceback
from concurrent.futures import CancelledError
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from gpudec.arrays.without_pandas import keep_pandas_from_arrow
from gpudec.bulk.remote import perform
from gpudec.errors import UserError

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


class _Worker:
    def __init__(self, device: str) -> None:
        self.device = device
        self._connection, other_end = Pipe()
        with other_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, device, str(other_end.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[other_end.fileno()],
                process_group=0,  # Ctrl-C is for the parent, which then ends its workers
            )

    def run(self, task: bytes, stopped: threading.Event) -> tuple[Any, Exception | None]:
        self._connection.send_bytes(task)
        while not self._connection.poll(_POLL_SECONDS):
            if stopped.is_set():
                raise CancelledError
        return self._connection.recv()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._connection.close()


class DevicePool:
    """Gives each task to whichever worker is free, so a faster device does more of them."""

    def __init__(self, devices: list[str]) -> None:
        self._workers = [_Worker(device) for device in devices]
        self._free = self._workers[::-1]
        self._changed = threading.Condition()

    def size(self) -> int:
        return len(self._workers)

    def run(self, task: bytes, stopped: threading.Event) -> Any:
        while True:
            worker = self._take(stopped)
            try:
                result, failure = worker.run(task, stopped)
            except (EOFError, OSError):
                self._lose(worker)
                continue
            with self._changed:
                self._free.append(worker)
                self._changed.notify()
            if failure:
                raise failure
            return result

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def _take(self, stopped: threading.Event) -> _Worker:
        with self._changed:
            while not self._free:
                if stopped.is_set():
                    raise CancelledError
                if not self._workers:
                    raise UserError("every worker has died: if memory ran out, lower --beam")
                self._changed.wait(_POLL_SECONDS)
            return self._free.pop()

    def _lose(self, worker: _Worker) -> None:
        worker.close()
        with self._changed:
            self._workers.remove(worker)
        logger.warning("the worker on %s has died: its lines go to the others", worker.device)


def _serve(device: str, connection: Connection) -> None:
    """Until the parent has gone, however it went."""
    logging.getLogger("gpudec").setLevel(logging.INFO)
    with suppress(EOFError, ConnectionError):
        while True:
            task = connection.recv_bytes()
            try:
                # Nothing arrives during a task but the end of the connection.
                outcome: tuple[Any, Exception | None] = perform(task, device, connection.poll), None
            except (UserError, OSError) as mistake:
                outcome = None, mistake
            except Exception:
                outcome = None, RuntimeError(f"on {device}: {traceback.format_exc()}")
            connection.send(outcome)
    os._exit(0)  # nothing is left to save, and Python's own exit is slow with torch


if __name__ == "__main__":
    keep_pandas_from_arrow()
    _serve(sys.argv[1], Connection(int(sys.argv[2])))
