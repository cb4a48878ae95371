"""A request's fields, from JSON, a form or the query string: clients use all three."""

import json
from typing import Any, NamedTuple, TypeVar
from urllib.parse import parse_qsl

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.formparsers import MultiPartException
from starlette.requests import Request
from starlette.types import Message, Scope

from gpudec.server.limits import Refusal

Schema = TypeVar("Schema", bound=BaseModel)

_BODY_TYPES = ("application/json", "application/x-www-form-urlencoded", "multipart/form-data")
_MAX_FORM_FIELDS = 1000
_BEFORE_JSON = b"\xef\xbb\xbf\xfe\xff\0 \t\r\n"  # byte-order marks and spaces


class Post(NamedTuple):
    """A request whose body has arrived."""

    scope: Scope
    body: bytes


def header(scope: Scope, name: bytes) -> bytes:
    for key, value in scope["headers"]:
        if key == name:
            return value
    return b""


def described_body(schema: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI entry of a body that `read_fields` reads."""
    content = {kind: {"schema": schema.model_json_schema()} for kind in _BODY_TYPES}
    return {"requestBody": {"required": True, "content": content}}


def query_fields(scope: Scope) -> dict[str, Any]:
    return _form_fields(scope["query_string"])


async def read_fields(post: Post) -> dict[str, Any]:
    kind, body = header(post.scope, b"content-type").lower(), post.body
    if kind.startswith(b"multipart/form-data"):
        fields = await _multipart_fields(post)
    # curl -d calls JSON a form, unless it is told otherwise.
    elif b"json" in kind or body.lstrip(_BEFORE_JSON).startswith(b"{"):
        fields = _json_fields(body)
    else:
        fields = _form_fields(body)
    return query_fields(post.scope) | fields


def validated(schema: type[Schema], fields: dict[str, Any]) -> Schema:
    # Clients send null or nothing for what their user left out.
    given = {k: v for k, v in fields.items() if v is not None and (v != "" or k == "q")}
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        name = first["loc"][0]
        if first["type"] == "missing":
            raise Refusal(400, f"the request has no {name}: see /docs") from None
        raise Refusal(400, f"{name} is not valid: {first['msg']}") from None


def _json_fields(body: bytes) -> dict[str, Any]:
    try:
        fields = from_json(body.decode(json.detect_encoding(body)))
    except ValueError as error:
        raise Refusal(400, f"the body is not valid JSON in UTF-8: {error}") from None
    if not isinstance(fields, dict):
        raise Refusal(400, 'the body must be a JSON object, such as {"q": "Hello", ...}')
    return fields


async def _multipart_fields(post: Post) -> dict[str, Any]:
    async def receive() -> Message:
        return {"type": "http.request", "body": post.body}

    try:
        async with Request(post.scope, receive).form(
            max_files=0, max_fields=_MAX_FORM_FIELDS
        ) as form:
            return _grouped(form.multi_items())
    except (MultiPartException, ValueError) as error:
        cause = str(error).rstrip(".")
        raise Refusal(400, f"the form cannot be read ({cause}): send text fields only") from None


def _form_fields(data: bytes) -> dict[str, Any]:
    if not data:
        return {}
    try:
        pairs = parse_qsl(data.decode(), True, errors="strict", max_num_fields=_MAX_FORM_FIELDS)
    except UnicodeError:
        raise Refusal(400, "the form is not in UTF-8: encode it so") from None
    except ValueError:
        raise Refusal(400, f"the form has over {_MAX_FORM_FIELDS:,} fields: send JSON") from None
    return _grouped(pairs)


def _grouped(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated q is a list."""
    texts = [value for name, value in pairs if name == "q"]
    return dict(pairs) | ({"q": texts} if len(texts) > 1 else {})
