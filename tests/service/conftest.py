import pytest

import riskengine
from riskengine.service.access import Access
from tests import markets, serving


@pytest.fixture(scope="session")
def served_store(tmp_path_factory):
    """A store of the planted market that no test changes."""
    folder = tmp_path_factory.mktemp("served") / "store"
    riskengine.load(folder, **markets.tables())
    return folder


@pytest.fixture(scope="session")
def client(served_store):
    """A client of one service on loopback, which the tests share."""
    with serving.client(served_store) as client:
        yield client


@pytest.fixture(scope="session")
def locked(served_store):
    """A client, without the token, of a service that has one and small limits."""
    limits = {"file_mb": 0.05, "unpacked_mb": 0.1, "rows": 100}
    settings = riskengine.Settings().changed(reading={"limits": limits})
    with serving.client(served_store, settings, Access(token=serving.TOKEN)) as client:
        yield client
