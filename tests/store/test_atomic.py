import errno
import os

import pytest

from riskengine.errors import RiskEngineError
from riskengine.store.atomic import STAGING_PREFIX, atomic_file, atomic_files, remove_abandoned


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_file_appears_only_when_it_is_done(tmp_path):
    with atomic_file(tmp_path / "a.txt") as temporary:
        temporary.write_text("new")
        assert not (tmp_path / "a.txt").exists()
    assert contents(tmp_path) == {"a.txt": "new"}


@pytest.mark.parametrize("existing", [{}, {"a": "old", "mine": "kept"}])
def test_files_appear_together_or_not_at_all(tmp_path, existing):
    out = tmp_path / "out"
    for name, text in existing.items():
        out.mkdir(exist_ok=True)
        (out / name).write_text(text)
    with pytest.raises(RiskEngineError, match="the disk is full"), atomic_files(out) as folder:
        (folder / "a").write_text("new")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(out) == existing if existing else not any(tmp_path.iterdir())

    with atomic_files(out) as folder:
        (folder / "a").write_text("new")
        (folder / "b").write_text("new")
    assert contents(out) == existing | {"a": "new", "b": "new"}


def test_a_file_in_the_way_is_a_clear_error(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(RiskEngineError, match="could not write"), atomic_files(tmp_path / "out"):
        pass
    assert contents(tmp_path) == {"out": "mine"}


def test_only_abandoned_staging_folders_are_removed(tmp_path):
    (tmp_path / f"{STAGING_PREFIX}dead").mkdir()
    with atomic_file(tmp_path / "a.txt") as temporary:
        temporary.write_text("slow")
        for path in tmp_path.iterdir():
            os.utime(path, (0, 0))
        remove_abandoned(tmp_path)
    assert contents(tmp_path) == {"a.txt": "slow"}


def test_a_folder_keeps_its_identity_and_loses_only_outdated_files(tmp_path, monkeypatch):
    (out := tmp_path / "out").mkdir()
    for name in ("a", "stale", "mine"):
        (out / name).write_text("old")
    monkeypatch.chdir(out)
    with atomic_files(".", outdated=["a", "stale", "absent"]) as folder:
        (folder / "a").write_text("new")
    assert contents(out) == {"a": "new", "mine": "old"}
    assert os.path.samefile(".", out)
    assert list(tmp_path.iterdir()) == [out]


def test_a_folder_with_folders_in_it_is_updated_in_place(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "stale").write_text("old")
    with atomic_files(tmp_path, outdated=["stale"]) as folder:
        (folder / "a").write_text("new")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "mine"]
