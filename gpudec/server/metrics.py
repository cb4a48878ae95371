"""The figures behind /metrics."""

from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 256, 1024)


class Metrics:
    """No label holds text from a request, so the number of series is bounded."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        requests = Counter(
            "gpudec_requests", "Requests answered.", ["path", "status"], registry=registry
        )
        seconds = Histogram(
            "gpudec_request_seconds",
            "Time to answer.",
            ["path"],
            buckets=_SECONDS,
            registry=registry,
        )
        lines = Counter(
            "gpudec_lines", "Lines decoded by each model.", ["source", "target"], registry=registry
        )
        self._batch_requests = Histogram(
            "gpudec_batch_requests", "Requests decoded together.", buckets=_SIZES, registry=registry
        )
        self.queue = Gauge(
            "gpudec_queue_characters", "What counts against --queue-limit.", registry=registry
        )
        # Finding a series by its labels costs more than counting in it.
        self._requests = cache(requests.labels)
        self._seconds = cache(seconds.labels)
        self._lines = cache(lines.labels)

    def count_request(self, path: str, status: int, seconds: float) -> None:
        self._requests(path, status).inc()
        self._seconds(path).observe(seconds)

    def count_batch(self, direction: tuple[str | None, ...], requests: int, lines: int) -> None:
        self._batch_requests.observe(requests)
        self._lines(*direction).inc(lines)
