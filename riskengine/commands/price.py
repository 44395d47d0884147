from enum import StrEnum
from typing import Annotated

import typer

from riskengine.commands.context import Context, command
from riskengine.commands.show import show_table
from riskengine.errors import InputError


class Right(StrEnum):
    CALL = "call"
    PUT = "put"


class Style(StrEnum):
    EUROPEAN = "european"
    AMERICAN = "american"


_LABELS = {
    "price": "Price",
    "implied_vol": "Implied vol",
    "delta": "Delta",
    "gamma": "Gamma",
    "vega": "Vega, for a vol point",
    "theta": "Theta, for a day",
}


@command({})
def price(
    context: Context,
    right: Annotated[Right, typer.Option(case_sensitive=False, help="Call or put.")],
    style: Annotated[Style, typer.Option(case_sensitive=False, help="When it can be exercised.")],
    spot: Annotated[float, typer.Option(help="Price of the underlying.")],
    strike: Annotated[float, typer.Option(help="Strike price.")],
    days: Annotated[float, typer.Option(help="Calendar days to expiry.")],
    rate: Annotated[float, typer.Option(help="Continuous interest rate, as a decimal.")],
    dividend_yield: Annotated[
        float, typer.Option("--yield", help="Continuous dividend yield and borrow cost.")
    ] = 0.0,
    dividend: Annotated[
        list[str] | None, typer.Option(metavar="DAYS:AMOUNT", help="A cash dividend. Repeats.")
    ] = None,
    vol: Annotated[float | None, typer.Option(help="Vol, as a decimal: gives the price.")] = None,
    price: Annotated[float | None, typer.Option(help="Price: gives the implied vol.")] = None,
) -> None:
    """One option's price or implied vol, and its Greeks."""
    from riskengine.api.calculator import price_option

    # No setting bears on a price, but a bad settings file is refused by every command alike.
    _ = context.settings
    value = price_option(
        right.value,
        style.value,
        spot,
        strike,
        days,
        rate,
        dividend_yield=dividend_yield,
        dividends=[_dividend(text) for text in dividend or ()],
        vol=vol,
        price=price,
    )
    rows = ([_LABELS[name], f"{figure:.5f}"] for name, figure in value.to_dict().items())
    title = f"{style.value.title()} {right.value}, strike {strike:g}, {days:g} days"
    context.finish(value.to_dict, lambda: show_table(context, title, ["", "One share"], rows))


def _dividend(text: str) -> tuple[float, float]:
    try:
        days, amount = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--dividend {text}: write DAYS:AMOUNT, such as 29:2.50") from None
    return days, amount
