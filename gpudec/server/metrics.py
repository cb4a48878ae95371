"""The figures behind /metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_SIZES = (1, 2, 4, 8, 16, 32, 64, 128, 256, 1024)


class Metrics:
    """No label holds text from a request, so the number of series is bounded."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "gpudec_requests", "Requests answered.", ["path", "status"], registry=registry
        )
        self.seconds = Histogram(
            "gpudec_request_seconds",
            "Time to answer.",
            ["path"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.lines = Counter(
            "gpudec_lines", "Lines decoded by each model.", ["source", "target"], registry=registry
        )
        self.batch_requests = Histogram(
            "gpudec_batch_requests", "Requests decoded together.", buckets=_SIZES, registry=registry
        )
        self.queue = Gauge(
            "gpudec_queue_characters", "What counts against --queue-limit.", registry=registry
        )
