"""A failure here means that MNE has changed: adapt eegx/readers/mne_private.py."""

import edfio
import mne
import numpy as np
import pytest

from eegx.readers import mne_private


@pytest.fixture
def raw(tmp_path):
    """MNE reads EDF and GDF with the same code."""
    signals = [
        edfio.EdfSignal(np.arange(4.0 * rate), rate, label=label, physical_dimension=unit)
        for label, rate, unit in [("Cz", 100, "uV"), ("Resp", 25, "")]
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    return mne.io.read_raw(tmp_path / "a.edf")


def require(names, present, owner):
    missing = set(names) - set(present)
    assert not missing, (
        f"In MNE {mne.__version__}, {owner} has no {missing}. Adapt eegx/readers/mne_private.py."
    )


def test_a_raw_tells_how_its_file_is_laid_out(raw):
    require(["_raw_extras", "_read_picks", "_cals"], dir(raw), "Raw")
    require(["n_samps", "sel", "max_samp", "units"], raw._raw_extras[0], "an EDF's _raw_extras")
    assert mne_private.gdf_signal_numbers(raw) == [0, 1]
    assert mne_private.gdf_is_scaled(raw) == [True, False]
    slow = mne_private.without_resampling(raw, 4).get_data([1], 0, 100)
    assert slow[0] == pytest.approx(np.arange(100), abs=0.01)
    assert mne_private.slowdowns(raw.reorder_channels(["Resp", "Cz"])).tolist() == [4, 1]


def test_epochs_know_their_raw_and_its_rate(raw):
    epochs = mne.make_fixed_length_epochs(raw.pick("Cz"), 1).decimate(2, verbose="error")
    require(["_raw", "_raw_sfreq"], dir(epochs), "Epochs")
    assert mne_private.underlying_raw(epochs) is raw
    assert mne_private.event_rate(epochs) == 100


def test_a_ctf_raw_tells_its_trials(data):
    (folder,) = data.rglob("testdata_ctf_short_discontinuous.ds")
    raw = mne.io.read_raw_ctf(folder, system_clock="ignore")
    require(["res4_nsamp", "n_samp_tot"], raw._raw_extras[0], "a CTF's _raw_extras")
    (file,) = mne_private.ctf_files(raw)
    assert file.n_samples == raw.n_times == 2 * file.trial_length
    channel = raw.info["chs"][0]
    assert mne_private.calibration(raw, 0) == pytest.approx(channel["cal"] * channel["range"])
