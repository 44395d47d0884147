"""The routes. Bodies are parsed and answered in worker threads, so /health never waits."""

import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.resources import files
from typing import Any, Literal, get_type_hints

import anyio
import pandas as pd
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from riskengine import __version__
from riskengine.errors import InputError
from riskengine.progress import Progress, silent
from riskengine.reports.spreadsheet import csv_text
from riskengine.service import questions
from riskengine.service.access import Access, Guard
from riskengine.service.answers import Answers, Document
from riskengine.service.books import Books
from riskengine.service.live import LiveModel
from riskengine.service.refusals import Refusal, error_response
from riskengine.settings import Settings
from riskengine.store import Store
from riskengine.workers import usable_cores

Endpoint = Callable[..., Awaitable[Response]]

_ROUTES: dict[str, Callable[[Answers, Any], Document | pd.DataFrame]] = {
    "margin": Answers.margin,
    "what-if": Answers.what_if,
    "explain": Answers.explain,
    "stress": Answers.stress,
    "hedge": Answers.hedge,
    "what-if.csv": Answers.what_if_table,
    "explain.csv": Answers.explain_table,
    "symbols": Answers.symbols,
}
_MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_DESCRIPTION = """Margin and what-if from the store's latest model. Amounts are dollars.

A body may have {file_mb:g} MB and {rows:,} positions. A position that cannot be valued is no
error: it is listed under `unpriced`, and its account has `complete: false`."""


class Error(BaseModel):
    """`table`, `row` (from 1) and `column` say where, if the cause has a place."""

    message: str
    cause: str
    table: str | None
    row: int | None
    column: str | None


class Refused(BaseModel):
    error: Error


def create_app(
    store: Store, settings: Settings, access: Access, progress: Progress = silent
) -> FastAPI:
    """The service, with its model loaded and its kernels warm."""
    limits = questions.LIMITS.model_dump() | settings.reading.limits.model_dump(exclude_unset=True)
    live = LiveModel(store, settings.changed(reading={"limits": limits}), progress)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with live.watching():
            yield

    app = FastAPIOffline(
        title="riskengine",
        version=__version__,
        description=_DESCRIPTION.format(**limits),
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": -1},
        lifespan=lifespan,
        exception_handlers={HTTPException: _unrouted, RequestValidationError: _misspelled},
    )
    app.state.live = live
    app.add_middleware(Guard, access=access)
    _add_questions(app, live, access)
    _add_health(app, live, access, limits)
    _add_page(app)
    return app


def _add_questions(app: FastAPI, live: LiveModel, access: Access) -> None:
    books, limits = Books(live.settings.reading), live.settings.reading.limits
    # A few more than the cores, so that small questions get by while large ones are worked on.
    threads = anyio.CapacityLimiter(usable_cores() + 4)
    # The guard checks the token. This only makes the API docs ask for it.
    locked = [Depends(HTTPBearer(auto_error=False))] if access.token else []

    def post(
        name: str, media: str, schema: dict[str, Any], **options: Any
    ) -> Callable[[Endpoint], Endpoint]:
        return app.post(
            f"/v1/{name}",
            name=name,
            summary=name,
            dependencies=locked,
            responses={"4XX": {"model": Refused, "description": "Refused, with the cause"}},
            openapi_extra={
                "requestBody": {"required": True, "content": {media: {"schema": schema}}}
            },
            **options,
        )

    async def worked(request: Request, work: Callable[[bytes], Any]) -> Response:
        body = await _body(request, limits.file_mb)
        return await anyio.to_thread.run_sync(lambda: _response(work(body)), limiter=threads)

    def add(name: str, answer: Callable[[Answers, Any], Any]) -> None:
        kind = get_type_hints(answer)["question"]

        def work(body: bytes) -> Any:
            question = questions.parsed(kind, body, limits)
            answers = Answers(live.state.desk, books)
            return answers.warned(answer(answers, question))

        @post(name, "application/json", kind.model_json_schema(), description=answer.__doc__)
        async def ask(request: Request) -> Response:
            return await worked(request, work)

    for name, answer in _ROUTES.items():
        add(name, answer)

    @post("books", "application/octet-stream", {"type": "string", "format": "binary"})
    async def upload(
        request: Request,
        date_order: Literal["mdy", "dmy", "ymd"] | None = None,
        decimal: Literal["point", "comma"] | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> Response:
        """Read a file of positions in any known layout. Send its `book` in place of `positions`."""
        given = {"date_order": date_order, "decimal": decimal, "sheet": sheet, "encoding": encoding}
        reading = live.settings.changed(reading={k: v for k, v in given.items() if v}).reading
        return await worked(request, lambda body: books.upload(body, reading))


def _add_health(app: FastAPI, live: LiveModel, access: Access, limits: dict[str, Any]) -> None:
    @app.get("/health", summary="health")
    async def health(request: Request) -> Document:
        """The model in use. `status` is `ok`, `waiting` for a run, or `failed` to load one."""
        state = live.state
        model = state.desk.model
        return {
            "status": state.status,
            "detail": state.detail if access.trusts(request.headers) else "",
            "date": model.date.isoformat(),
            "as_of": model.as_of,
            "fingerprint": model.fingerprint,
            "scenarios": model.settings.model.scenarios,
            "horizon": model.settings.model.horizon,
            "authorised": access.trusts(request.headers),
            "limits": limits,
            "version": __version__,
        }


def _add_page(app: FastAPI) -> None:
    """Files are listed here, once. A request can only pick among them."""
    look = files("riskengine.reports") / "static"
    found = [
        *(files("riskengine.service") / "static").iterdir(),
        *(look / name for name in ("page.css", "page.js", "charts.js")),
        files("plotly") / "package_data" / "plotly.min.js",
    ]
    assets = {file.name: file.read_bytes() for file in found if file.name.endswith(tuple(_MEDIA))}

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return await asset("index.html")

    @app.get("/static/{name}", include_in_schema=False)
    async def asset(name: str) -> Response:
        if name not in assets:
            raise HTTPException(404)
        headers = {"Cache-Control": "max-age=86400"} if name == "plotly.min.js" else None
        return Response(assets[name], headers=headers, media_type=_MEDIA[name.split(".")[-1]])


async def _body(request: Request, megabytes: float) -> bytes:
    """Refused at once if its stated length is too great, and else as soon as too much has come."""
    most, stated = megabytes * 1e6, request.headers.get("content-length", "")
    too_large = Refusal(413, f"the body is larger than {megabytes:g} MB")
    if stated.isdecimal() and float(stated) > most:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most:
                raise too_large
    except ClientDisconnect:
        raise Refusal(400, "the body was cut off") from None
    return bytes(body)


def _response(answer: Document | pd.DataFrame) -> Response:
    if isinstance(answer, pd.DataFrame):
        return Response(csv_text(answer), media_type="text/csv")
    text = json.dumps(answer, allow_nan=False, separators=(",", ":"))
    return Response(text, media_type="application/json")


async def _unrouted(_: Request, error: HTTPException) -> Response:
    response = error_response(Refusal(error.status_code, f"{error.detail.lower()}; see /docs"))
    response.headers.update(error.headers or {})
    return response


async def _misspelled(_: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    return error_response(InputError(f"{first['loc'][-1]}: {first['msg']}"))
