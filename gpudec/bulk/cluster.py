"""Workers on Dask distributed."""

import logging
import os
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pickle import dumps, loads
from typing import Any

from gpudec.bulk.engine import LOCAL
from gpudec.bulk.remote import perform
from gpudec.errors import UserError, import_extra

logger = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_FETCH_SECONDS = 20
_POLL_SECONDS = 0.1


class ClusterPool:
    """Dask gives the tasks of a worker that dies to the others."""

    def __init__(self, client: Any, address: str, devices: list[str]) -> None:
        self._client, self._address, self._devices = client, address, devices

    def size(self) -> int:
        with self._explained():
            return sum(self._client.nthreads().values())

    def run(self, task: bytes, stopped: threading.Event) -> Any:
        with self._explained():
            future = self._client.submit(translate, task, self._devices, pure=False)
            done = threading.Event()
            future.add_done_callback(lambda _: done.set())
            while not stopped.is_set():
                if done.wait(_POLL_SECONDS):
                    # A result that died with its worker is being worked out again.
                    with suppress(TimeoutError):
                        return loads(future.result(_FETCH_SECONDS))
        raise CancelledError

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise UserError(
                "the same lines killed several workers: read their logs, "
                "and if memory ran out, raise --memory-limit or lower --beam"
            ) from None
        except UserError:
            raise
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                seen = f"the scheduler {self._address} is gone, or has cancelled the work"
                raise UserError(f"{seen}: start it again, and add --resume") from None
            # Dask wraps the scheduler's failure to import a task's function in these words.
            if isinstance(error, ImportError) or "deserialization" in str(error):
                cure = "install this gpudec for the scheduler and for every worker"
                raise UserError(f"the cluster cannot run gpudec: {cure}") from None
            raise


def translate(task: bytes, devices: list[str]) -> bytes:
    """Dask's dashboard shows this name. Several devices go to a local cluster's workers in turn."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())
    device = devices[worker.name if len(devices) > 1 else 0]
    logging.getLogger("gpudec").setLevel(logging.INFO)
    # Dask cannot stop a task, and one that wrote on would hold its file against a resumed run.
    result = perform(task, device, lambda: getattr(state, "state", None) == "cancelled")
    return dumps(result)  # as bytes, which Dask passes on without looking into them


@contextmanager
def cluster_pool(address: str, devices: list[str]) -> Iterator[ClusterPool]:
    """A local cluster has a worker for each of `devices`. Other workers all use the first."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # a failure gets one message, from here
    with ExitStack() as stack:
        if address == LOCAL:
            scheduler = stack.enter_context(_local_cluster(distributed, len(devices)))
        else:
            scheduler = address
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise UserError(
                f"there is no scheduler at {address} ({error}): "
                "give the address that `dask scheduler` prints, or --scheduler local"
            ) from None
        pool = ClusterPool(stack.enter_context(client), address, devices)
        if address == LOCAL:
            client.run(os.setpgrp)  # Ctrl-C is for this process, which then ends its workers
        if not pool.size():
            logger.info("waiting for a worker: start one with `dask worker %s`", address)
        yield pool


def _local_cluster(distributed: Any, workers: int) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,  # Dask would count the shared pages of the model against every worker
        silence_logs=logging.CRITICAL,
    )
