import re
import shutil

import h5py
import numpy as np
import pytest

from riskengine.store import DamagedStoreError, Store
from tests.market.frames import DAYS, assert_same_rows, chain


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path)
    store.add({"chains": chain(0)})
    store.save_night(DAYS[0], {"margins": np.arange(100.0)})
    return store


def overwrite_data(path):
    with h5py.File(path) as file:
        offset = max(file.values(), key=lambda dataset: dataset.nbytes).id.get_offset()
    flip(path, offset + 3)


def flip(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 0x10
    path.write_bytes(content)


HARM = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "overwritten": overwrite_data,
}


@pytest.mark.parametrize("harm", HARM)
@pytest.mark.parametrize("pattern", ["chains/*.h5", "nights/*.h5", "manifest.h5"])
def test_damage_is_named_on_reading_and_by_verify(store, pattern, harm):
    (path,) = store.path.glob(pattern)
    assert store.verify().ok
    HARM[harm](path)
    assert list(store.verify().damaged) == [path]
    with pytest.raises(DamagedStoreError, match=re.escape(path.name)):
        store.snapshot().read("chains")
        store.night(DAYS[0])


@pytest.mark.parametrize("pattern", ["chains/*.h5", "manifest.h5"])
def test_no_flipped_bit_gives_wrong_rows(store, pattern):
    (path,) = store.path.glob(pattern)
    refused = 0
    for offset in range(0, path.stat().st_size, 151):
        flip(path, offset)
        try:
            assert_same_rows(store.snapshot().read("chains"), chain(0))
        except DamagedStoreError:
            refused += 1
        flip(path, offset)
    assert refused > 10


def test_one_file_cannot_stand_in_for_another(store):
    store.add({"chains": chain(1)})
    shutil.copy(*sorted(store.path.glob("chains/*.h5")))
    with pytest.raises(DamagedStoreError, match="a copy of"):
        store.snapshot().read("chains")


def test_reading_a_date_does_not_touch_the_others_in_its_file(tmp_path):
    store = Store(tmp_path)
    store.add({"chains": [chain(day, strikes=5000) for day in range(2)]})
    overwrite_data(*tmp_path.glob("chains/*.h5"))
    assert_same_rows(store.snapshot().read("chains", DAYS[1]), chain(1, strikes=5000))
    with pytest.raises(DamagedStoreError):
        store.snapshot().read("chains", end=DAYS[0])


def test_a_load_does_not_start_afresh_over_a_lost_manifest(store):
    (store.path / "manifest.h5").unlink()
    with pytest.raises(DamagedStoreError, match="missing"):
        store.add({"chains": chain(1)})
    assert len(list(store.path.rglob("*.h5"))) == 2


def test_a_damaged_model_is_named_and_counts_as_absent(store, caplog):
    snapshot = store.snapshot()
    snapshot.remember("model", DAYS[0], "key", {"sd": np.ones(100)})
    (path,) = store.path.glob("derived/model/*.h5")
    overwrite_data(path)
    assert list(store.verify().damaged) == [path]
    assert snapshot.recall("model", DAYS[0], "key") is None
    assert path.name in caplog.text


def test_damaged_dates_can_be_discarded_and_loaded_again(store):
    fingerprint = store.snapshot().fingerprint("chains")
    overwrite_data(*store.path.glob("chains/*.h5"))
    (cause,) = store.discard_damaged().damaged.values()
    assert f"chains from {DAYS[0]}" in cause
    assert store.add({"chains": chain(0)}).total.added == 20
    assert store.verify().ok
    assert store.snapshot().fingerprint("chains") == fingerprint
