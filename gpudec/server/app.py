"""The web application: the API, its documentation and the page."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from gpudec.server.api import Api
from gpudec.server.gate import Gate, error_response
from gpudec.server.limits import Refusal
from gpudec.server.service import Service
from gpudec.server.speech import Recognizers

_PAGE = Path(__file__).with_name("page")


def make_app(
    service: Service,
    recognizers: Recognizers,
    api_key: str | None = None,
    origins: Sequence[str] = (),
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        recognizers.close()
        service.close()

    # FastAPI's own documentation pages load their scripts from outside.
    app = FastAPI(
        title="gpudec",
        summary="Statistical translation. Clients of LibreTranslate work with it.",
        version=version("gpudec"),
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        exception_handlers=dict.fromkeys([Refusal, HTTPException, Exception], _error),
    )
    Api(service, recognizers, api_key).add_routes(app)
    paths = {getattr(route, "path", "") for route in app.routes}
    app.add_route("/", lambda _: FileResponse(_PAGE / "index.html"))
    app.add_route("/docs", lambda _: FileResponse(_PAGE / "docs.html"))
    app.mount("/page", StaticFiles(directory=_PAGE))
    app.mount("/swagger", StaticFiles(packages=[("swagger_ui", "static")]))
    app.add_middleware(Gate, metrics=service.metrics, paths=paths)
    if origins:
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"]
        )
    return app


async def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return error_response(error.status, str(error))
    if isinstance(error, HTTPException):
        response = error_response(error.status_code, f"{error.detail.rstrip('.')}: see /docs")
        response.headers.update(error.headers or {})
        return response
    return error_response(500, "the server failed on this request: its log has the cause")
