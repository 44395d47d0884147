from pathlib import Path

import pytest

from riskengine.errors import InputError
from riskengine.readers import read_table
from riskengine.settings.reading import ReadingSettings


@pytest.fixture(scope="session")
def samples():
    """Made-up files: one for each table, and for each vendor's and broker's layout."""
    return Path(__file__).with_name("fixtures")


@pytest.fixture(scope="session")
def read():
    """Read text as a file's content, with reading settings as keywords."""

    def read(table, content, **settings):
        source = content.encode() if isinstance(content, str) else content
        return read_table(table, source, ReadingSettings(**settings), name="file.csv")

    return read


@pytest.fixture(scope="session")
def refusal(read):
    def refusal(table, content, **settings):
        with pytest.raises(InputError) as caught:
            read(table, content, **settings)
        return caught.value

    return refusal


@pytest.fixture(scope="session")
def lines():
    """Some columns of a frame as lines of CSV, which are easy to compare by eye."""

    def lines(frame, columns):
        return (
            frame[columns.split()]
            .to_csv(index=False, header=False, float_format="%.10g")
            .splitlines()
        )

    return lines
