"""The report of a nightly run."""

import json
from typing import Any

import numpy as np

from riskengine.instruments.calendar import sessions_between
from riskengine.margin.night import Night
from riskengine.margin.results import AccountMargin
from riskengine.model.risk_model import RiskModel
from riskengine.reports import charts
from riskengine.reports.notice_index import NoticeIndex
from riskengine.reports.page import render_page
from riskengine.reports.surface_views import surface_views

# Those of these figures that the night's rules have are the table's columns.
_COLUMNS = {
    "liquidation": "Liquidation",
    "total_requirement": "Total requirement",
    "collateral": "Collateral",
    "excess": "Excess",
    "base": "Base",
    "dependence": "Dependence",
    "concentration": "Concentration",
    "var_99": "VaR 99%",
}
_NOISE_SHOWN = 40  # eigenvalues beyond the last that is kept


def night_report(night: Night, *, simulated: bool = False) -> str:
    """One HTML page that needs no network. ``simulated`` labels its data as such."""
    model, margins, changes = night.model, night.margins, night.changes
    ranked = sorted(margins.accounts, key=lambda account: -account.initial_margin)
    notices = NoticeIndex.of(night.notices, [account.fallbacks for account in ranked])
    accounts = [
        _account(account, changes[account.account], fallbacks)
        for account, fallbacks in zip(ranked, notices.of_accounts, strict=True)
    ]
    surfaces = surface_views(model, _riskiest_groups(ranked))
    return render_page(
        "night.html",
        f"{'Margin' if ranked else 'Risk model'} on {model.date.day} {model.date:%B %Y}",
        simulated=simulated,
        night=night,
        accounts=accounts,
        columns=_columns(ranked),
        totals=_totals(night),
        notices=notices,
        surfaces=surfaces,
        spectrum=_spectrum(model),
        inputs=_input_ages(model),
        settings=_flattened(margins.settings.model_dump(mode="json", exclude={"reading"})),
        data={"accounts": accounts, "notices": notices.columns(), "surfaces": surfaces},
    )


def _account(account: AccountMargin, change: float | None, fallbacks: np.ndarray) -> dict[str, Any]:
    view: dict[str, Any] = dict(account.figures())
    view |= {
        "account": account.account,
        "change": change,
        "unpriced": [(entry.symbol, entry.reason) for entry in account.unpriced],
        "wrong_way": [(f.group, round(f.value), round(f.loss)) for f in account.wrong_way or ()],
        # Steps between places in the index are shorter to write than the places.
        "fallbacks": np.diff(fallbacks, prepend=0),
    }
    if (profile := account.profile) is not None:
        view["range"] = profile.edges[[0, -1]].round(2)
        view["counts"] = profile.counts
        view["drivers"] = [
            (driver.group, round(driver.contribution), round(driver.alone))
            for driver in profile.drivers
        ]
    return view


def _columns(accounts: list[AccountMargin]) -> dict[str, str]:
    shown = set(accounts[0].figures()) if accounts else set()
    if not any(account.collateral for account in accounts):
        shown -= {"collateral", "excess"}
    return {name: heading for name, heading in _COLUMNS.items() if name in shown}


def _totals(night: Night) -> dict[str, float]:
    """One account's credit or excess covers nothing in another, so those are not netted."""
    accounts = night.margins.accounts
    margin = sum(account.initial_margin for account in accounts)
    deficits = [-a.excess for a in accounts if a.collateral and a.excess < 0]
    return {
        "margin": margin,
        "change": margin - sum(night.previous.values()),
        "requirement": sum(max(account.total_requirement, 0) for account in accounts),
        "deficit": sum(deficits),
        "pledging": sum(bool(account.collateral) for account in accounts),
        "in_deficit": len(deficits),
        "incomplete": sum(not account.complete for account in accounts),
        "unpriced": sum(len(account.unpriced) for account in accounts),
    }


def _riskiest_groups(accounts: list[AccountMargin]) -> list[str]:
    """The groups that drive any account, by their contributions over all accounts."""
    risk: dict[str, float] = {}
    for account in accounts:
        for driver in account.profile.drivers if account.profile else ():
            risk[driver.group] = risk.get(driver.group, 0.0) + abs(driver.contribution)
    return sorted(risk, key=lambda group: -risk[group])


def _spectrum(model: RiskModel) -> charts.Figure | None:
    factors, kept = model.factors, model.factors.kept
    values = factors.eigenvalues[factors.eigenvalues > 1e-6][: kept + _NOISE_SHOWN].round(6)
    if not len(values):
        return None
    rank = np.arange(1, len(values) + 1)
    hover = "Eigenvalue %{x}: %{y:,.2f}<extra></extra>"
    edge = f"Noise edge, {factors.edge:,.2f}"
    return charts.figure(
        charts.points(rank[:kept], values[:kept], "Kept", charts.ACCENT, hovertemplate=hover),
        charts.points(rank[kept:], values[kept:], "Residual", charts.FAINT, hovertemplate=hover),
        charts.line([0.5, len(values) + 0.5], [factors.edge] * 2, edge, charts.LOSS)
        | {"hoverinfo": "skip"},
        x="Rank",
        y="Eigenvalue",
        height=270,
        yaxis={"type": "log", "dtick": "D2", "minorloglabels": "complete"},
    )


def _flattened(settings: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Each setting's value as text, by its dotted name."""
    flat: dict[str, str] = {}
    for name, value in settings.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value, 1))
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{name}.")
        else:
            text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
            flat[prefix + name] = text.replace('"', "")
    return flat


def _input_ages(model: RiskModel) -> list[tuple[str, str, int]]:
    """Each input, its latest date, and how many sessions that lies before the night."""
    return [
        (table, latest, int(sessions_between(np.datetime64(latest), model.date)))
        for table, latest in model.as_of.items()
    ]
