"""What every request passes through: the limit on its body, the metrics and the headers."""

import asyncio
import time
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gpudec.server.limits import MAX_BODY_BYTES, MAX_BODY_SECONDS, Refusal
from gpudec.server.metrics import Metrics

_LINGER_SECONDS = 2
_HEADERS = [
    # Browsers then load nothing from outside, and run no script that a text might hold.
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:"),
    (b"x-content-type-options", b"nosniff"),
]


def error_response(status: int, message: str) -> JSONResponse:
    return JSONResponse({"error": message}, status, {"Retry-After": "1"} if status == 503 else None)


class Gate:
    def __init__(self, app: ASGIApp, metrics: Metrics, paths: set[str]) -> None:
        self._app = app
        self._metrics = metrics
        self._paths = paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, status, unread = time.perf_counter(), 500, list[Message]()

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *_HEADERS]
            await send(message)

        try:
            unread.append({"type": "http.request", "body": await _body(scope, receive)})
            await self._app(scope, replay, send_marked)
        except Refusal as refusal:
            await _refuse(refusal, receive, send_marked)
        finally:
            path = scope["path"] if scope["path"] in self._paths else "other"
            self._metrics.requests.labels(path, status).inc()
            self._metrics.seconds.labels(path).observe(time.perf_counter() - start)
        return None


async def _body(scope: Scope, receive: Receive) -> bytes:
    declared, body = int(Headers(scope=scope).get("content-length", 0)), bytearray()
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


async def _refuse(refusal: Refusal, receive: Receive, send: Send) -> None:
    response = error_response(refusal.status, str(refusal))
    headers = [*response.raw_headers, (b"connection", b"close")]
    await send({"type": "http.response.start", "status": refusal.status, "headers": headers})
    await send({"type": "http.response.body", "body": response.body, "more_body": True})
    # Closing on a client that is still sending would show it a broken pipe instead of the answer.
    with suppress(TimeoutError):
        async with asyncio.timeout(_LINGER_SECONDS):
            while (await receive()).get("more_body"):
                pass
    await send({"type": "http.response.body"})
