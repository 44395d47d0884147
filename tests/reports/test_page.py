import base64
import datetime as dt
import gzip
import json

import numpy as np
import pandas as pd
import pytest

from riskengine.reports import page


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1234567.5001,), "1,234,568"),
        ((-1234.567, 2), "\N{MINUS SIGN}1,234.57"),
        ((-0.2,), "0"),
        ((0.2, 0, True), "0"),
        ((12, 0, True), "+12"),
        ((None,), page.MISSING),
        ((float("nan"),), page.MISSING),
    ],
)
def test_numbers(arguments, text):
    assert page.number(*arguments) == text


def test_script_json_is_plain_and_cannot_end_its_tag():
    value = {
        "text": "</script><!--",
        "floats": np.array([1.5, np.nan, np.inf]),
        "scalar": np.float32("nan"),
        "dates": pd.Series(pd.to_datetime(["2026-03-04", None])),
        "date": dt.date(2026, 3, 5),
    }
    text = page.script_json(value)
    assert "<" not in text
    assert json.loads(text) == {
        "text": "</script><!--",
        "floats": [1.5, None, None],
        "scalar": None,
        "dates": ["2026-03-04", None],
        "date": "2026-03-05",
    }


def test_only_large_data_is_packed():
    assert json.loads(page.packed_json(["a"])) == ["a"]
    large = ["é" * 1000] * 500
    packed = json.loads(page.packed_json(large))
    assert json.loads(gzip.decompress(base64.b64decode(packed))) == large


def test_a_page_escapes_its_title_and_can_leave_plotly_out():
    html = page.render_page("base.html", "<b>A & B</b>", charts=False)
    assert "<h1>&lt;b&gt;A &amp; B&lt;/b&gt;</h1>" in html
    assert len(html) < 50_000
