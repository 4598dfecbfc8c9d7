import os
import subprocess
import time
from pathlib import Path

from eegx.archive import drafts


def test_only_drafts_whose_writer_is_gone_are_removed(tmp_path):
    with subprocess.Popen(["true"]) as ended:
        pass
    with drafts.draft_beside(tmp_path / "a.nc") as live:
        dead = live.with_name(live.name.replace(f"-{os.getpid()}-", f"-{ended.pid}-"))
        recent, old = (tmp_path / f".eegx-otherhost-1-{name}.part" for name in ("recent", "old"))
        for draft in (dead, recent, old):
            draft.touch()
        os.utime(old, (0, time.time() - drafts.ABANDONED_SECONDS - 60))
        drafts.remove_abandoned_drafts(tmp_path)
        assert set(tmp_path.iterdir()) == {live, recent}


def test_a_name_is_taken_once_on_a_file_system_without_hard_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    for text in ("first", "second"):
        with drafts.draft_beside(tmp_path / "a") as draft:
            draft.write_text(text)
            assert drafts.publish_unless_taken(draft, tmp_path / "a") == (text == "first")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]
