"""The JSON API. Docstrings of routes are its documentation at /docs."""

from hmac import compare_digest
from typing import Any, cast

from fastapi import FastAPI, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import Scope

from gpudec.server import schemas
from gpudec.server.batcher import AnnotatedNBest
from gpudec.server.gate import Route
from gpudec.server.languages import names_of, pivot_of
from gpudec.server.limits import MAX_AUDIO_SECONDS, Refusal
from gpudec.server.reading import (
    Post,
    Schema,
    described_body,
    header,
    query_fields,
    read_fields,
    validated,
)
from gpudec.server.service import Answer, Service
from gpudec.server.speech import WHISPER, Recognizers
from gpudec.server.wording import Wording

_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Problem, "description": description}
    for status, description in {
        400: "A bad field, bad JSON or an unknown language",
        403: "A wrong or missing API key",
        413: "A body, text or recording past its limit",
        503: "The queue is full",
    }.items()
}
_SPEECH_REQUEST = {
    "requestBody": {
        "required": True,
        "content": {"audio/wav": {"schema": {"type": "string", "format": "binary"}}},
    },
    "parameters": [
        {"name": name, "in": "query", "required": name == "source", "schema": schema}
        for name, schema in schemas.SpeechRequest.model_json_schema()["properties"].items()
    ],
}


class Api:
    def __init__(self, service: Service, recognizers: Recognizers, key: str | None) -> None:
        self._service = service
        self._languages = service.languages
        self._recognizers = recognizers
        self._key = key
        self._names = {code: names_of(code) for code in service.languages.codes}

    def add_routes(self, app: FastAPI) -> dict[str, Route]:
        """Gives the routes that `app` only describes, for the gate to call."""
        posts: dict[str, Route] = {}
        for route, body, answer in (
            (self.translate, described_body(schemas.TranslateRequest), schemas.Translated),
            (self.translate_many, described_body(schemas.ManyRequest), schemas.InLanguages),
            (self.translate_speech, _SPEECH_REQUEST, schemas.Heard),
            (self.detect, described_body(schemas.DetectRequest), list[schemas.Detection]),
        ):
            path = f"/{route.__name__}"
            posts[path] = route
            app.post(
                path,
                name=route.__name__,
                description=route.__doc__,
                response_model=answer,
                responses=_REFUSALS,
                openapi_extra=body,
            )(_only_described)
        app.get("/languages", response_model=list[schemas.Language])(self.languages)
        app.post("/languages", include_in_schema=False)(self.languages)  # as older clients ask
        app.get("/frontend/settings")(self.settings)
        app.get("/health")(self.health)
        app.head("/health", include_in_schema=False)(self.health)
        app.get("/metrics", response_class=Response)(self.metrics)
        return posts

    async def translate(self, post: Post) -> Answer:
        """Translate a text or a list of texts, as LibreTranslate does. Line ends are kept."""
        asked = self._checked(schemas.TranslateRequest, post.scope, await read_fields(post))
        texts = [asked.q] if isinstance(asked.q, str) else asked.q
        source, detection = self._source(asked.source, texts)
        route = self._languages.route(source, self._languages.code(asked.target))
        is_html, n_best = asked.format == "html", 1 + asked.alternatives
        wording = Wording(asked.glossary or {}, asked.unknown, is_html, asked.confidence)
        found = await self._service.translate(texts, route, is_html, n_best, asked.align, wording)
        answer: Answer = {"translatedText": [variants[0] for variants in found]}
        if asked.alternatives:
            answer["alternatives"] = [variants[1:] for variants in found]
        if asked.align:
            answer["alignment"] = [cast(AnnotatedNBest, own).links.tolist() for own in found]
        if asked.confidence:
            answer["confidence"] = [cast(AnnotatedNBest, own).confidence for own in found]
        if detection:
            answer["detectedLanguage"] = [detection] * len(texts)
        if isinstance(asked.q, str):
            answer = {key: values[0] for key, values in answer.items()}
        if pivot := pivot_of(route):
            answer["pivot"] = pivot
        return answer

    async def translate_many(self, post: Post) -> Answer:
        """Translate one text into every language or into one, and back again if asked."""
        asked = self._checked(schemas.ManyRequest, post.scope, await read_fields(post))
        source, _ = self._source(asked.source, [asked.q])
        targets = self._targets(source, asked.target)
        found = await self._service.translate_many(asked.q, source, targets, asked.back)
        return {"source": source, "translations": found}

    async def translate_speech(self, post: Post) -> Answer:
        """Recognise a WAV file (16 kHz, mono, 16-bit PCM), and go on as /translate_many does."""
        asked = self._checked(schemas.SpeechRequest, post.scope, query_fields(post.scope))
        source = self._languages.code(asked.source)
        targets = self._targets(source, asked.target)
        text = await self._recognizers.recognize(post.body, source)
        if self._recognizers.functions[source] == WHISPER:
            text = self._service.readable(text, source)
        found = await self._service.translate_many(text, source, targets, asked.back)
        return {"source": source, "recognizedText": text, "translations": found}

    async def detect(self, post: Post) -> list[Answer]:
        """Rank the source languages by how much of the text's start their models know."""
        asked = self._checked(schemas.DetectRequest, post.scope, await read_fields(post))
        return self._service.detect([asked.q] if isinstance(asked.q, str) else asked.q)

    async def languages(self) -> list[Answer]:
        """The languages, and what each can be translated into, directly or through a pivot."""
        spoken = self._recognizers.functions
        return [
            {"code": code, "targets": self._languages.targets(code), "speech": code in spoken}
            | names
            for code, names in self._names.items()
        ]

    async def settings(self) -> Answer:
        """The limits, and whether a key is needed."""
        return {
            "charLimit": self._service.text_limit,
            "audioSeconds": MAX_AUDIO_SECONDS,
            "keyRequired": self._key is not None,
        }

    async def health(self) -> Answer:
        """Answers once every model is loaded and has translated a sentence."""
        return {"status": "ok", "models": len(self._service.translators)}

    async def metrics(self, request: Request) -> Response:
        """Prometheus metrics. They need the API key, if there is one."""
        self._checked(schemas.Keyed, request.scope, query_fields(request.scope))
        text = generate_latest(self._service.metrics.registry)
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    def _checked(self, schema: type[Schema], scope: Scope, fields: dict[str, Any]) -> Schema:
        if self._key is not None:
            given = str(fields.get("api_key") or _bearer_token(scope))
            if not compare_digest(given.strip().encode(), self._key.encode()):
                problem = "the API key is wrong" if given else "this server needs an API key"
                raise Refusal(403, f"{problem}: ask whoever runs it, and send it as api_key")
        return validated(schema, fields)

    def _source(self, asked: str, texts: list[str]) -> tuple[str, Answer | None]:
        if asked.strip().lower() != "auto":
            return self._languages.code(asked), None
        detection = self._service.detect(texts)[0]
        return detection["language"], detection

    def _targets(self, source: str, asked: str | None) -> list[str]:
        if asked is None:
            return self._languages.targets(source)
        target = self._languages.code(asked)
        self._languages.route(source, target)  # refuses before any speech is recognised
        return [target]


def _only_described() -> None:
    """The gate has taken every request for the very path. Starlette also matches it plus an LF."""
    raise HTTPException(404)


def _bearer_token(scope: Scope) -> str:
    scheme, _, token = header(scope, b"authorization").partition(b" ")
    if scheme.lower() != b"bearer":
        return ""
    try:
        return token.decode()
    except UnicodeDecodeError:  # curl sends a header in UTF-8, and Python in Latin-1
        return token.decode("latin-1")
