"""Choosing the engine that `--device`, `--threads` and `--scheduler` ask for."""

import logging
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from gpudec.bulk.engine import LOCAL, Engine, JobSpec, LocalEngine
from gpudec.device.cores import usable_cores
from gpudec.errors import UserError

logger = logging.getLogger(__name__)


@contextmanager
def start_engine(spec: JobSpec, device: str, scheduler: str | None) -> Iterator[Engine]:
    devices = device_names(device) if scheduler in (None, LOCAL) else [device]
    if scheduler is None and len(devices) == 1:
        yield LocalEngine(spec, device)
        return
    from gpudec.bulk.cluster import cluster_pool
    from gpudec.bulk.devices import DevicePool
    from gpudec.bulk.remote import RemoteEngine

    spec = replace(spec, model=spec.model.absolute())
    if scheduler is None:
        if set(devices) == {"cpu"}:
            spec = replace(spec, threads=spec.threads or max(1, usable_cores() // len(devices)))
        with closing(DevicePool(devices)) as device_pool:
            yield RemoteEngine(spec, device_pool)
        return
    if scheduler != LOCAL and "," in device:
        raise UserError(
            "a cluster's workers choose their own GPUs: name one device, "
            "and start each worker with its own CUDA_VISIBLE_DEVICES"
        )
    spec = replace(spec, threads=spec.threads or 1)
    if scheduler == LOCAL and devices == ["cpu"]:
        devices *= max(1, usable_cores() // (spec.threads or 1))
    with cluster_pool(scheduler, devices) as pool:
        yield RemoteEngine(spec, pool)


def device_names(text: str) -> list[str]:
    """One name for each worker. `auto` and `cuda` stand for every GPU."""
    if "," in text:
        names = [name.strip() for name in text.split(",")]
        if not all(re.fullmatch(r"cpu|cuda:[0-9]+", name) for name in names):
            raise UserError(f"there are no devices {text!r}: list them as in cuda:0,cuda:1")
        return names
    if text not in ("auto", "cuda"):
        return [text]
    from gpudec.device.runtime import usable_gpus

    names = [f"cuda:{index}" for index in usable_gpus()]
    if len(names) > 1:
        logger.info("devices: %s", ", ".join(names))
    return names or ["cpu" if text == "auto" else text]
