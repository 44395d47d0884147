"""The bodies of requests. A table is always rows, and never a string that could name a file."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WithJsonSchema

from riskengine.analysis.hedges import COST_WEIGHT, MAX_TRADES, MOST_TRADES
from riskengine.analysis.stress import PRICES, VOLS
from riskengine.errors import InputError
from riskengine.service.refusals import Refusal
from riskengine.settings.reading import Limits

# The service's own, for each that the settings file does not give under ``[reading.limits]``.
LIMITS = Limits(file_mb=64, unpacked_mb=256, rows=500_000, json_columns=100)
MOST_TRADE_ROWS = 10_000
_TABLES = ("positions", "trades", "shocks")
_LONGEST_NAME = 60

_TEXT, _NUMBER = {"type": "string"}, {"type": "number"}
_POSITION = {
    "type": "object",
    "description": "The columns of the positions table. Give `quantity` or `notional`.",
    "required": ["symbol"],
    "properties": dict.fromkeys(("account", "symbol", "expiry", "right", "group"), _TEXT)
    | dict.fromkeys(("quantity", "notional", "strike", "days", "moneyness", "delta"), _NUMBER)
    | {"collateral": {"type": "boolean"}},
}
_BOOK: Any = [{"symbol": "SPY", "quantity": 1000}]

Row = dict[str, str | int | float | bool | None]
Position = Annotated[Row, WithJsonSchema(_POSITION)]
Rules = Literal["stans", "occ", "tims"]


class Question(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)


class BookQuestion(Question):
    positions: Annotated[list[Position], Field(fail_fast=True)] | None = None
    book: str | None = Field(None, description="From `/v1/books`, in place of `positions`")


class MarginQuestion(BookQuestion):
    model_config = ConfigDict(json_schema_extra={"examples": [{"positions": _BOOK}]})

    rules: Rules | Literal["all"] = "stans"


class TradeQuestion(BookQuestion):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"positions": _BOOK, "trades": ["-400 SPY"]}]}
    )

    trades: list[Position | str] = Field(
        [], fail_fast=True, description='Rows as in `positions`, or text such as "-100 SPY"'
    )
    account: str | None = Field(None, description="Answer for this account only")
    rules: Rules = "stans"


class WhatIfQuestion(TradeQuestion):
    trades: list[Position | str] = Field(
        fail_fast=True, description=TradeQuestion.model_fields["trades"].description
    )


class ExplainQuestion(TradeQuestion):
    largest: int | None = Field(
        None, ge=0, le=10**9, description="List only this many positions; 0 is much quicker"
    )


class StressQuestion(TradeQuestion):
    prices: list[float] = Field(list(PRICES), fail_fast=True, description="-0.1 is a fall of 10%")
    vols: list[float] = Field(list(VOLS), fail_fast=True, description="0.5 takes 20% to 30%")
    shocks: Annotated[list[Row], Field(fail_fast=True)] | None = Field(
        None, description="Rows of `name, symbol, move` and `factor`, in place of the grid"
    )


class HedgeQuestion(TradeQuestion):
    max_trades: int = Field(MAX_TRADES, ge=1, le=MOST_TRADES)
    cost_weight: float = Field(COST_WEIGHT, description="Margin that a dollar of cost must save")


class SymbolQuestion(Question):
    model_config = ConfigDict(json_schema_extra={"examples": [{"text": "SPY dec 500 put"}]})

    text: str = Field(max_length=100)


Q = TypeVar("Q", bound=Question)


def parsed(kind: type[Q], body: bytes, limits: Limits) -> Q:
    """The question in a JSON body, or an error that names the first thing wrong with it."""
    # Each row takes a brace, so a body far beyond the limit is refused without being parsed.
    if body.count(b"{") > 2 * limits.rows + 2 * MOST_TRADE_ROWS:
        raise Refusal(413, f"there are more than {limits.rows:,} rows")
    try:
        question = kind.model_validate_json(body)
    except ValidationError as error:
        raise _explained(kind, error.errors(include_url=False, include_input=False)) from None
    for table in _TABLES:
        most = limits.rows if table == "positions" else min(limits.rows, MOST_TRADE_ROWS)
        _check_size(table, getattr(question, table, None) or [], most, limits.json_columns)
    return question


def _check_size(table: str, rows: list[Row | str], most: int, most_columns: int) -> None:
    if len(rows) > most:
        raise Refusal(413, f"there are {len(rows):,} rows, and the limit is {most:,}", table)
    if len(set().union(*(row for row in rows if not isinstance(row, str)))) > most_columns:
        raise Refusal(413, f"there are more than {most_columns:,} columns", table)


def _explained(kind: type[Question], errors: list[Any]) -> InputError:
    fault, place, message = (errors[0][key] for key in ("type", "loc", "msg"))
    if fault == "json_invalid":
        return Refusal(400, f"the body is not JSON: {message.removeprefix('Invalid JSON: ')}")
    if not place:
        return InputError("the body must be a JSON object")
    name = str(place[0])[:_LONGEST_NAME]
    if fault == "extra_forbidden":
        return InputError(f"there is no field {name!r}; use {', '.join(kind.model_fields)}")
    if name == "rules":
        rules = "stans, occ, tims" + ", all" * (kind is MarginQuestion)
        return InputError(f"rules must be one of {rules}")
    if name not in _TABLES:
        return InputError(f"{name}: {message[0].lower()}{message[1:]}")
    if len(place) == 1:
        return InputError("give a list of rows", name)
    # A place ends with the column and the type that was tried for its cell.
    if len(place) < 4:
        return InputError("a row must be an object of columns and values", name, place[1] + 1)
    column = str(place[-2])[:_LONGEST_NAME]
    return InputError("give text, a finite number, true, false or null", name, place[1] + 1, column)
