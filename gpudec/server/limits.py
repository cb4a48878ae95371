"""What the service refuses, so that it stays quick for everyone."""

from collections.abc import Iterator
from contextlib import contextmanager

MAX_BODY_BYTES = 1_000_000
MAX_BODY_SECONDS = 30
MAX_AUDIO_SECONDS = 30
MAX_WAITING_RECORDINGS = 8
MAX_ALTERNATIVES = 10
MAX_TERMS = 5_000  # in a request's glossary
MAX_TERM_LENGTH = 100  # characters, on either side
DEFAULT_TEXT_LIMIT = 20_000  # characters in a request
DEFAULT_QUEUE_LIMIT = 500_000  # characters in all requests under way
LEAST_REQUEST_SIZE = 200  # what the shortest request counts as in the queue


class Refusal(Exception):
    """A request that gets an HTTP error. The message says what cures it."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Capacity:
    """Bounds the work under way. Only the event loop's thread uses it."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.used = 0

    @contextmanager
    def taken(self, amount: int) -> Iterator[None]:
        # An idle service takes anything, or a large request would be told to retry for ever.
        if self.used and self.used + amount > self.limit:
            raise Refusal(503, "the queue is full: try again in a moment")
        self.used += amount
        try:
            yield
        finally:
            self.used -= amount
