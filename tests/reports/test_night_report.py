import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pytest

import riskengine
from pivots.smile import smile_vol
from riskengine.notices import Notice
from riskengine.reports import surface_views
from riskengine.reports.night import night_report
from riskengine.reports.page import number
from tests import browser, markets

MARKUP = '</script><b>R&D</b> "A" desk'


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    store = tmp_path_factory.mktemp("report") / "store"
    riskengine.load(store, **markets.tables())
    book = markets.book(
        large={"AAA": 10_000, "BBB": -2_000, "SPY260417P00450000": -10},
        partial={"CCC": 100, "NOPE": 5},
        cash={"$USD": 100},
        **{MARKUP: {"BBB": 1_000}},
    )
    night = riskengine.run_night(store, book)
    previous = {"large": night.margins["large"].initial_margin - 1_234, "closed": 5.0}
    return replace(night, previous_date=dt.date(2026, 3, 3), previous=previous)


def saved(night, folder):
    (folder / "report.html").write_text(night_report(night), encoding="utf-8")
    return folder / "report.html"


def visible_text(html):
    return re.sub(r"<(script|style)\b.*?</\1>", "", html, flags=re.DOTALL)


def test_the_page_says_how_to_reproduce_it_and_what_it_is_not(night):
    text = visible_text(night_report(night))
    for part in (night.margins.fingerprint, "model.decay", "independent implementation", "closed"):
        assert part in text
    assert "Simulated" not in text
    assert "Simulated data" in visible_text(night_report(night, simulated=True))


def test_a_reader_finds_each_account_and_surface(night, tmp_path):
    large = night.margins["large"]
    with browser.opened(saved(night, tmp_path)) as page:
        page.wait_for_selector("#histogram .bars")
        rows = page.locator("#account-table tbody tr")
        assert rows.locator("button").all_inner_texts() == ["large", MARKUP, "partial", "cash"]
        assert rows.first.locator("td").all_inner_texts()[2:4] == [
            number(large.initial_margin),
            "+1,234",
        ]
        assert rows.filter(has_text="incomplete").locator("button").all_inner_texts() == ["partial"]
        for figure in (large.base, large.standard_error, large.total_requirement):
            assert number(figure) in page.locator("#charges dd").all_inner_texts()
        assert page.locator("#driver-table td").first.inner_text() == "AAA"
        assert sum(page.evaluate("document.getElementById('histogram').data[0].y")) == 10_000

        rows.nth(1).click()
        assert page.inner_text("#account-name") == MARKUP
        rows.nth(2).click()
        assert "NOPE" in page.inner_text("#account-unpriced")
        assert "NOPE" in page.inner_text("#unpriced")
        rows.nth(3).click()
        assert "Nothing here moves" in page.inner_text("#drivers")

        page.select_option("#surface-choice", label="BBB")
        at_the_money = page.locator("#pivots tbody td").nth(2).inner_text()
        assert float(at_the_money.rstrip("%")) == pytest.approx(100 * markets.VOLS["BBB"], abs=1)

        figure = {"data": [{"y": [1], "name": MARKUP}], "layout": {"showlegend": True}}
        page.evaluate("figure => Charts.draw(Page.byId('term'), figure).then(() => 0)", figure)
        assert page.text_content("#term .legendtext") == MARKUP

        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= 390")


def test_thousands_of_accounts_and_fallbacks_stay_small_and_reachable(night, tmp_path):
    notices = tuple(Notice(f"N{i}", "prior", f"Case {i} has a prior.") for i in range(9_000))
    accounts = tuple(
        replace(
            night.margins["large"],
            account=f"desk-{i}",
            initial_margin=1e6 - i,
            fallbacks=notices[i :: i % 2 + 1] if i < 100 else (),
        )
        for i in range(1_000)
    )
    path = saved(replace(night, margins=replace(night.margins, accounts=accounts)), tmp_path)
    assert path.stat().st_size < 7e6
    with browser.opened(path) as page:
        page.wait_for_selector("#histogram .bars")
        shown = page.locator("#account-table tbody tr:not(.off) button")
        assert shown.count() == 15
        page.click("#account-table [data-key=initial_margin]")
        assert shown.first.inner_text() == "desk-999"
        page.fill("#account-search", "DESK-71")
        shown.last.click()
        page.click("#account-fallbacks summary")
        page.wait_for_selector("#account-fallbacks td")
        assert "of 4,465" in page.inner_text("#account-fallbacks .pager")
        page.fill("#account-fallbacks input", "N899")
        symbols = page.locator("#account-fallbacks td:first-child").all_inner_texts()
        assert symbols == ["N899", "N8991", "N8993", "N8995", "N8997", "N8999"]


def test_a_night_without_accounts_or_options(tmp_path):
    riskengine.load(tmp_path / "store", closes=markets.closes())
    with browser.opened(saved(riskengine.run_night(tmp_path / "store"), tmp_path)) as page:
        page.wait_for_selector("#correlation .point")
        assert "No positions were margined" in page.inner_text("main")
        assert page.locator("#accounts, #surfaces").count() == 0


def test_surfaces_are_bounded_and_those_that_drive_the_margin_come_first(night, monkeypatch):
    monkeypatch.setattr(surface_views, "MOST_SURFACES", 2)
    views = surface_views.surface_views(night.model, ["CCC", "BBB", "AAA"])
    assert [view["underlying"] for view in views] == ["BBB", "AAA"]
    assert "holds 2 of 6 surfaces" in night_report(night)


def test_drawn_quotes_are_the_planted_ones_and_the_curve_is_the_fit(night):
    view = surface_views.surface_views(night.model, ["AAA"])[0]
    smile = view["smiles"][-1]
    assert len(smile["strikes"]) > 10
    k = np.log(smile["strikes"] / smile["forward"])
    planted = 100 * markets.VOLS["AAA"] * (1 - 0.5 * k + 0.6 * k**2)
    assert smile["vols"] == pytest.approx(planted, abs=0.1)
    fitted = night.model.market.surfaces.smile_at(["AAA"], [smile["days"] / 365])[0]
    drawn = np.interp(100 * np.exp(k), *smile["curve"])
    assert drawn == pytest.approx(100 * smile_vol(fitted, k), abs=0.05)
