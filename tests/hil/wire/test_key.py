import pytest

from hil.errors import SettingError
from hil.wire.key import KEY_VARIABLE, read_key

KEY = "0123456789abcdef"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_is_the_same_however_it_was_saved(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv(KEY_VARIABLE, "the file goes before this one")
    (tmp_path / "key").write_text(KEY + "\r\n", encoding)
    assert read_key(tmp_path / "key") == KEY.encode()


def test_bad_keys(tmp_path, monkeypatch):
    (tmp_path / "empty").touch()
    monkeypatch.setenv(KEY_VARIABLE, "short")
    for path in (tmp_path / "empty", tmp_path / "missing", tmp_path, None):
        with pytest.raises(SettingError, match=str(path or KEY_VARIABLE)):
            read_key(path)
