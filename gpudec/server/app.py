"""The web application: the API, its documentation and the page."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from gpudec.server.api import Api
from gpudec.server.gate import Gate
from gpudec.server.limits import Refusal
from gpudec.server.service import Service
from gpudec.server.speech import Recognizers
from gpudec.version import VERSION

_PAGE = Path(__file__).with_name("page")


def make_app(
    service: Service,
    recognizers: Recognizers,
    api_key: str | None = None,
    origins: Sequence[str] = (),
) -> ASGIApp:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        recognizers.close()
        service.close()

    # FastAPI's own documentation pages load their scripts from outside.
    app = FastAPI(
        title="gpudec",
        summary="Statistical translation. Clients of LibreTranslate work with it.",
        version=VERSION,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        exception_handlers={Refusal: _refused, HTTPException: _not_served},
    )
    posts = Api(service, recognizers, api_key).add_routes(app)
    paths = {getattr(route, "path", "") for route in app.routes}
    app.add_route("/", lambda _: FileResponse(_PAGE / "index.html"))
    app.add_route("/docs", lambda _: FileResponse(_PAGE / "docs.html"))
    app.mount("/page", StaticFiles(directory=_PAGE))
    app.mount("/swagger", StaticFiles(packages=[("swagger_ui", "static")]))
    gate = Gate(app, posts, service.metrics, paths)
    if not origins:
        return gate
    return CORSMiddleware(gate, allow_origins=origins, allow_methods=["*"], allow_headers=["*"])


async def _refused(request: Request, refusal: Refusal) -> Response:
    return JSONResponse({"error": str(refusal)}, refusal.status)


async def _not_served(request: Request, error: HTTPException) -> Response:
    message = f"{error.detail.rstrip('.')}: see /docs"
    return JSONResponse({"error": message}, error.status_code, error.headers)
