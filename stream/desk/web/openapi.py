"""The OpenAPI description, worked out from the routes."""

import inspect
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from stream.desk.web.routes import ROUTES, Route

_REFERENCE = "#/components/schemas/{name}"
_ID = (
    "Percent-encoded, slashes too. For the ids `.` and `..`, put `-` here and the id in an `id` "
    "query parameter."
)


class Problem(msgspec.Struct):
    error: str


@cache
def description() -> dict[str, Any]:
    answers = [route.answer_type for route in ROUTES if not route.is_csv]
    (problem, *schemas), components = msgspec.json.schema_components(
        [Problem, *answers], ref_template=_REFERENCE
    )
    schema_of = dict(zip(answers, schemas, strict=True))
    refused = {
        "description": "400: a bad parameter. 401: no valid token. 404: no such account or period.",
        "content": {"application/json": {"schema": problem}},
    }

    def operation(name: str, text: str, media_type: str, schema: Any) -> dict[str, Any]:
        answer = {"description": "OK", "content": {media_type: {"schema": schema}}}
        return {
            "operationId": name,
            "summary": text.partition("\n")[0],
            "description": text,
            "responses": {"200": answer, "4XX": refused},
        }

    paths: dict[str, Any] = {}
    for route in ROUTES:
        body = ("application/json", schema_of.get(route.answer_type))
        if route.is_csv:
            body = ("text/csv", {"type": "string"})
        get = operation(route.run.__name__, inspect.getdoc(route.run) or "", *body)
        paths[route.path] = {"get": get | {"parameters": _parameters(route)}}
    events = (
        "Server-sent events that say when to ask again.\n\n"
        'A `change` event, with data `{"sequence": N}`, comes on connecting and after each change, '
        "and a `heartbeat` after 5 quiet seconds. A slow reader skips to the newest."
    )
    paths["/api/events"] = {
        "get": operation("events", events, "text/event-stream", {"type": "string"})
    }
    session = "Exchange the bearer token for a cookie, which a browser's links and events can use."
    paths["/api/session"] = {
        "post": operation("session", session, "application/json", {"type": "object"})
    }
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "wattledger supply desk",
            "version": version("wattledger"),
            "description": "Figures are exact decimal strings, and null where unknown. Times are "
            "New York's. Ranges exclude their end. A token is needed where the server has one.",
        },
        "security": [{}, {"token": []}],
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _parameters(route: Route) -> list[dict[str, Any]]:
    query = msgspec.json.schema(route.query_type)["$defs"][route.query_type.__name__]
    parameters = []
    for name, schema in query["properties"].items():
        if "anyOf" in schema:
            schema = next(choice for choice in schema["anyOf"] if choice != {"type": "null"})
        parameter = {
            "name": name,
            "in": "path" if f"{{{name}}}" in route.path else "query",
            "required": name in query["required"],
            "schema": schema,
        }
        parameters.append(parameter | {"description": _ID} if name == "id" else parameter)
    return parameters
