import html
import re

import numpy as np

import eegx
from tests.signals import SFREQ, eeg_like

HOSTILE = "<script>document.title='run'</script><img src=x>"


def report(cli, tmp_path, x, request, channels=None):
    segments = eegx.segment(eegx.from_array(x, SFREQ, channels=channels, unit="uV"), 2)
    segments["label"] = ("segment", [HOSTILE] * segments.sizes["segment"])
    eegx.save_features(eegx.extract(segments, request, bands=[8, 13]), tmp_path / "a.nc")
    cli("report", tmp_path, "-o", tmp_path / "a.html")
    return (tmp_path / "a.html").read_text()


def fact(page, name):
    return html.unescape(re.search(f"<dt>{name}[^<]*<dd>([^<]*)", page)[1])


def test_quality_names_what_is_wrong(cli, tmp_path):
    x = eeg_like(12, 20 * 512)
    x[0], x[1, 600] = 3, np.nan
    page = report(cli, tmp_path, x, ["std", "hjorth_mobility"])
    assert fact(page, "Flat").startswith("20 signals, in ch0 (100%).")
    assert fact(page, "NaN").startswith("1 signals, in ch1 (5%).")
    assert page.count("<img") == 4


def test_one_channel_gets_figures(cli, tmp_path):
    assert report(cli, tmp_path, eeg_like(1, 2048), ["dfa", "psd"]).count("<img") == 3


def test_archives_without_a_channel_dimension_get_figures(cli, tmp_path):
    for name, x in zip(["O1", "Cz"], eeg_like(2, 2048), strict=True):
        segments = eegx.segment(eegx.from_array(x, SFREQ, channels=[name]), 2)
        eegx.save_features(eegx.extract(segments, "std"), tmp_path / f"{name}.nc")
    cli("report", tmp_path, "-o", tmp_path / "a.html")
    assert "<img" in (tmp_path / "a.html").read_text()
