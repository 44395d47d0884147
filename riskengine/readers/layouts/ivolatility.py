"""IVolatility's raw option files. A vol that it interpolated is starred, and is no quote's own."""

from riskengine.readers.grid import Grid
from riskengine.readers.layouts.layout import Layout, occ_symbols, unless_negative
from riskengine.readers.trimming import only_data


def _read(grid: Grid) -> Grid:
    grid = only_data(grid)
    vols = unless_negative(grid, "iv")
    if vols and (marks := grid.get("is_interpolated")):
        vols.values[marks.as_text().matches(r"^(\*|1|true)$")] = float("nan")
    return grid.select(
        date=grid["date"],
        underlying=grid["symbol"],
        # The close may be adjusted for later splits, unlike the price behind the vols.
        underlying_price=grid.get(
            "stock_price_for_iv", "unadjusted_stock_price", "stock_price_close"
        ),
        contract=occ_symbols(grid.get("option_symbol")),
        expiry=grid.require("option_expiration", "expiration"),
        strike=grid["strike"],
        right=grid["call/put"],
        style=grid.get("style"),
        bid=grid.get("bid"),
        ask=grid.get("ask"),
        implied_vol=vols,
        volume=grid.get("volume"),
        open_interest=grid.get("open_interest"),
    )


LAYOUT = Layout(
    "ivolatility",
    "chains",
    _read,
    "stock_price_close|stock_price_for_iv|adjusted_stock_close_price symbol date call/put",
    date_order="mdy",
)
