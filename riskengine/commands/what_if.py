from typing import TYPE_CHECKING

from riskengine.commands import analysis, options
from riskengine.commands.context import Context, command
from riskengine.commands.show import dollars, show_omissions, show_table
from riskengine.errors import InputError

if TYPE_CHECKING:
    from riskengine.analysis.trades import WhatIfResult

_FIGURES = {
    "base": "Base",
    "dependence": "Dependence",
    "concentration": "Concentration",
    "initial_margin": "Initial margin",
    "liquidation": "Liquidation",
    "market_value": "Market value",
    "total_requirement": "Total requirement",
}


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def what_if(
    context: Context,
    positions: options.Positions,
    store: options.Store,
    date: options.Date = None,
    trade: analysis.Trade = None,
    trades: analysis.TradeFile = None,
    account: analysis.Account = None,
    rules: analysis.Rules = analysis.RuleSet.STANS,
) -> None:
    """Margin before and after trades. One that names no account is tried against each."""
    if not trade and trades is None:
        raise InputError('give a trade, as in --trade "-100 AAPL", or a file with --trades')
    asked = analysis.question(context, positions, store, date, rules, account, trade, trades)
    assert asked.trades is not None
    result = asked.book.trade(asked.trades, account)
    context.finish(result.to_dict, lambda: _show(context, result), result.complete)


def _show(context: Context, result: "WhatIfResult") -> None:
    """Each charge of a single account, or a line for each of several."""
    about = f"on {result.after.date} under {result.after.rules.upper()} rules, in dollars"
    if len(result.accounts) == 1:
        only = result.accounts[0]
        before, after, changes = only.before.figures(), only.after.figures(), only.changes
        rows = [
            [label, dollars(before[name]), dollars(after[name]), dollars(changes[name], True)]
            for name, label in _FIGURES.items()
            if name in changes
        ]
        title = f"{analysis.titled(only.after)} {about}"
        show_table(context, title, ["", "Before", "After", "Change"], rows)
    else:
        parts = [] if result.after.rules == "tims" else ["base", "dependence", "concentration"]
        rows = [
            [
                analysis.titled(a.after),
                *(dollars(side.initial_margin) for side in (a.before, a.after)),
                *(dollars(a.changes[name], True) for name in ("initial_margin", *parts)),
            ]
            for a in result.accounts
        ]
        headings = ["Account", "Before", "After", "Change", *(f"in {part}" for part in parts)]
        show_table(context, f"Initial margin {about}", headings, rows)
    show_omissions(context, result.after)
