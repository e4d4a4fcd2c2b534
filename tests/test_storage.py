import errno
import os

from kws.storage import remembered, write_text


def test_writing_needs_no_sync_of_a_read_only_handle(tmp_path, monkeypatch):
    synced = []

    def sync_as_windows(handle):
        try:
            os.write(handle, b"")
        except OSError:
            raise OSError(errno.EBADF, "Bad file descriptor") from None
        synced.append(handle)

    monkeypatch.setattr(os, "fsync", sync_as_windows)
    write_text(tmp_path / "a.txt", "a")
    assert synced and (tmp_path / "a.txt").read_text() == "a"


def test_a_value_is_remembered_unless_it_is_damaged_or_there_is_no_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KWS_CACHE", str(tmp_path))
    assert [remembered("kind", key, lambda value=value: value) for key, value in ("a1", "a2", "b3")] == [*"113"]
    for path in tmp_path.rglob("*.json"):
        path.write_text("{")
    assert remembered("kind", "a", lambda: 4) == 4
    monkeypatch.setenv("KWS_CACHE", str(path))
    assert [remembered("kind", "a", lambda value=value: value) for value in (5, 6)] == [5, 6]
