"""How the service says no, and what it may log when it fails."""

import json
import logging
import traceback

from starlette.responses import Response

from riskengine.errors import InputError, RiskEngineError

log = logging.getLogger("riskengine.service")


class Refusal(InputError):
    """A request refused with another status than 422."""

    def __init__(self, status: int, cause: str, table: str | None = None) -> None:
        super().__init__(cause, table)
        self.status = status


def error_response(error: RiskEngineError) -> Response:
    """``table`` is ``positions``, ``trades`` or ``shocks``, and ``row`` counts from 1."""
    known = error if isinstance(error, InputError) else InputError(str(error))
    place = {"table": known.file, "row": known.row, "column": known.column}
    status = error.status if isinstance(error, Refusal) else 422
    # After a 413 the rest of the body is not read, so the connection cannot serve again.
    headers = {401: {"WWW-Authenticate": "Bearer"}, 413: {"Connection": "close"}}.get(status)
    body = {"error": {"message": str(known), "cause": known.cause, **place}}
    return Response(json.dumps(body), status, headers, "application/json")


def log_fault(error: Exception) -> None:
    """Its type and its lines of code. Its message may quote a position, and is left out."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    log.error("A request failed with %s at\n%s", type(error).__name__, frames)
