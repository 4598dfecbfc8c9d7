import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from tests.report.pages import tables

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium"),
]
# Markup to a browser, and a broken formula to Matplotlib.
ODD = r"$\frac$<script>document.title='run'</script><img src=x>"
# Added to a copy of the page, in place of its policy, which forbids scripts.
MEASURE = """<script>onload = () => document.title = JSON.stringify({
  overflow: Math.max(...[...document.querySelectorAll("body *:not(.scrolls *)")].map(
    e => e.getBoundingClientRect().right)) - document.body.getBoundingClientRect().right,
  drawn: [...document.images].map(image => image.naturalWidth > 0),
  requests: performance.getEntriesByType("resource").length,
  scripts: document.scripts.length})</script>"""


def seen_at_a_phones_width(page, folder):
    page = re.sub(r"<meta http-equiv.*?>", "", page, flags=re.S)
    (folder / "b.html").write_text(f"{page}<style>html {{ width: 360px }}</style>{MEASURE}")
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    browser = ["chromium", "--headless", "--no-sandbox", f"--user-data-dir={folder}/p", *offline]
    dom = subprocess.check_output(
        [*browser, "--dump-dom", (folder / "b.html").as_uri()], timeout=120
    )
    seen = json.loads(re.search(rb"<title>(.*?)</title>", dom)[1])
    assert seen.pop("overflow") <= 0
    return seen


def test_users_text_stays_text(study, page_of, tmp_path):
    groups = np.char.add(ODD, (study.number.values % 2).astype(str))
    odd = study.assign_coords(
        {
            "$^$<b>": ("segment", groups),
            "label": ("segment", groups),
            "recording": ("segment", np.char.add(ODD, study.recording.values)),
            "channel": [*study.channel.values[:-1], ODD],
        }
    )
    odd["std"] = odd["std"].assign_attrs(long_name=ODD)
    page = page_of(odd, "--by", "$^$<b>")
    assert tables(page, "effect-table")[0][0]["Strongest at"] == ODD
    assert seen_at_a_phones_width(page, tmp_path) == {
        "drawn": [True] * 6,
        "requests": 0,
        "scripts": 1,
    }


def test_a_thousand_recordings_make_a_small_page(study, page_of, tmp_path):
    number = np.repeat(np.arange(1000), 2)
    large = study.isel(segment=np.arange(2000) % 48).assign_coords(
        recording=("segment", [f"sub-{each:04}_task-rest_eeg" for each in number]),
        group=("segment", number % 2),
    )
    page = page_of(large, "--by", "group")
    assert len(tables(page, "recording-table")[0]) == 1000
    assert len(page) < 1_500_000
    assert seen_at_a_phones_width(page, tmp_path)["drawn"] == [True] * 6
