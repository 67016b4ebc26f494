import errno
import os
from pathlib import Path, PureWindowsPath

import pytest

from sim.results.folder import claimed_folder, folder_stem, write_files


def claim(out, name="demo", overwrite=False):
    with claimed_folder(out, name, overwrite) as folder:
        return folder


def test_each_run_without_a_folder_gets_a_fresh_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [claim(None).name for _ in range(3)] == ["demo", "demo-2", "demo-3"]


@pytest.mark.parametrize("name", ["../../up", "/etc/x", "..", "a\nb\0", "-rf", "é" * 900])
def test_a_name_cannot_lead_out_of_results(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    folder = claim(None, name)
    assert folder.is_dir()
    assert folder.resolve().parent == Path("results").resolve()


@pytest.mark.parametrize("name", ["CON", "nul.toml", "Com3", "a" * 49 + ".b"])
def test_a_folder_has_a_name_that_windows_allows(name):
    stem = folder_stem(name)
    assert not PureWindowsPath(stem).is_reserved()
    assert not stem.endswith(".")


def test_a_folder_may_be_new_empty_or_hold_other_things(tmp_path):
    assert claim(tmp_path / "a" / "b").is_dir()
    assert claim(tmp_path / "a" / "b") == tmp_path / "a" / "b"
    (tmp_path / "mine.toml").touch()
    assert claim(tmp_path) == tmp_path


def test_a_users_own_scenario_file_and_a_plain_file_are_not_written_over(tmp_path):
    (tmp_path / "scenario.toml").touch()
    with pytest.raises(FileExistsError, match=r"scenario\.toml"):
        claim(tmp_path)
    with pytest.raises(NotADirectoryError):
        claim(tmp_path / "scenario.toml", overwrite=True)


def test_an_interrupted_run_leaves_no_folder_that_it_made(tmp_path):
    for out in (tmp_path / "new", tmp_path):
        with pytest.raises(KeyboardInterrupt), claimed_folder(out, "demo", False):
            raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_a_full_disk_leaves_the_earlier_files_whole(tmp_path, monkeypatch):
    write_files(tmp_path, {"a": b"old", "b": b"old"})
    room = iter([True, False])

    def fsync(_):
        if not next(room):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space") as caught:
        write_files(tmp_path, {"a": b"new", "b": b"new"})
    assert caught.value.filename == str(tmp_path / "b")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"old",
        "b": b"old",
    }
