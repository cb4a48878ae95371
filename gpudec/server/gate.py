"""What every request passes through: the limit on its body, the metrics and the headers.

The gate calls the routes that translate by itself. FastAPI's layers would cost such a request about
as much as its search does, so FastAPI only describes those routes, and serves the rest.
"""

import asyncio
import logging
import time
import traceback
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any

from pydantic_core import to_json
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gpudec.server.limits import MAX_BODY_BYTES, MAX_BODY_SECONDS, Refusal
from gpudec.server.metrics import Metrics
from gpudec.server.reading import Post, header

logger = logging.getLogger(__name__)

Route = Callable[[Post], Awaitable[Any]]  # gives a JSON value

_LINGER_SECONDS = 2
_HEADERS = [
    # Browsers then load nothing from outside, and run no script that a text might hold.
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:"),
    (b"x-content-type-options", b"nosniff"),
]


class Gate:
    """`posts` has a route for some paths. Only the `named` paths get metrics of their own."""

    def __init__(
        self, app: ASGIApp, posts: Mapping[str, Route], metrics: Metrics, named: set[str]
    ) -> None:
        self._app = app
        self._posts = posts
        self._metrics = metrics
        self._named = named

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, path, status = time.perf_counter(), scope["path"], 500
        try:
            body = await _body(scope, receive)
            if scope["method"] == "POST" and (route := self._posts.get(path)):
                status = await _answer(route, Post(scope, body), send)
            else:
                status = await self._pass_on(scope, receive, send)
        except Refusal as refusal:
            status = refusal.status
            await _refuse_body(refusal, receive, send)
        finally:
            seconds = time.perf_counter() - start
            self._metrics.count_request(path if path in self._named else "other", status, seconds)
        return None

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send) -> int:
        """The application gets an empty body, since none of its routes reads one."""
        status, unread = 500, [{"type": "http.request"}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *_HEADERS]
            await send(message)

        await self._app(scope, replay, send_marked)
        return status


async def _body(scope: Scope, receive: Receive) -> bytes:
    declared, body = int(header(scope, b"content-length") or 0), bytearray()
    try:
        async with asyncio.timeout(MAX_BODY_SECONDS):
            while max(declared, len(body)) <= MAX_BODY_BYTES:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise Refusal(400, "the body was cut off")
                body += message.get("body", b"")
                if not message.get("more_body") and len(body) <= MAX_BODY_BYTES:
                    return bytes(body)
    except TimeoutError:
        raise Refusal(408, f"the body took over {MAX_BODY_SECONDS} seconds: send less") from None
    raise Refusal(413, f"the body is over the limit of {MAX_BODY_BYTES:,} bytes: send it in parts")


async def _answer(route: Route, post: Post, send: Send) -> int:
    try:
        status, body = 200, to_json(await route(post))
    except Refusal as refusal:
        status, body = refusal.status, _error(str(refusal))
    except Exception:
        logger.error("a request to %s failed: %s", post.scope["path"], traceback.format_exc())
        status, body = 500, _error("the server failed on this request: its log has the cause")
    await send(_head(status, body, *([(b"retry-after", b"1")] if status == 503 else [])))
    await send({"type": "http.response.body", "body": body})
    return status


async def _refuse_body(refusal: Refusal, receive: Receive, send: Send) -> None:
    body = _error(str(refusal))
    await send(_head(refusal.status, body, (b"connection", b"close")))
    await send({"type": "http.response.body", "body": body, "more_body": True})
    # Closing on a client that is still sending would show it a broken pipe instead of the answer.
    with suppress(TimeoutError):
        async with asyncio.timeout(_LINGER_SECONDS):
            while (await receive()).get("more_body"):
                pass
    await send({"type": "http.response.body"})


def _error(message: str) -> bytes:
    return to_json({"error": message})


def _head(status: int, body: bytes, *headers: tuple[bytes, bytes]) -> Message:
    own = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    return {"type": "http.response.start", "status": status, "headers": [*own, *_HEADERS, *headers]}
