import numpy as np
import pandas as pd
import pytest

import eegx
from benchmarks.faults import found, plant
from eegx.preprocess import bandpass, mark_bad_channels
from eegx.preprocess.artifacts import Measures

pytestmark = pytest.mark.filterwarnings("ignore:.*skipped rules")


def flag(recording, duration=2):
    segments = eegx.segment(recording, duration)
    return eegx.flag_artifacts(eegx.extract(segments, list(Measures._fields)))


def bad(marked):
    return set(marked.channel.values[marked.bad_channel].tolist())


@pytest.mark.parametrize("is_filtered", [False, True])
@pytest.mark.parametrize("duration", [2, 4])
def test_the_bad_channels_of_s003_are_marked_and_alpha_is_not(runs, duration, is_filtered):
    for name, run in runs.items():
        recording = bandpass(run, 1, 45).compute() if is_filtered else run
        flagged = flag(recording, duration)
        assert bad(mark_bad_channels(eegx.segment(recording, duration))) == bad(flagged)
        if name.startswith("S003"):
            assert bad(flagged) == {"C4", "CP6"}
        occipital = flagged.sel(channel=flagged.channel.str.match("PO|O|Iz"))
        assert occipital.sizes["channel"] == 9
        assert not bad(occipital)
        if name.endswith("R02"):  # eyes closed
            assert not (occipital.artifact == "auto:amplitude").any()


@pytest.mark.parametrize("run", ["S003R01", "S003R02"])
def test_a_whole_file_is_marked_and_stays_lazy(data, run):
    marked = mark_bad_channels(eegx.open_recording(data / "eegmmidb" / f"{run}.edf"))
    assert bad(marked) == {"C4", "CP6"}
    assert marked.chunks


@pytest.mark.parametrize("is_filtered", [False, True])
def test_nine_in_ten_planted_faults_of_each_kind_are_found(runs, is_filtered):
    trials = []
    for seed, run in enumerate(5 * list(runs.values())):
        spoiled, places = plant(run, seed)
        trials.append(found(flag(bandpass(spoiled, 1, 45) if is_filtered else spoiled), places))
    shares = pd.DataFrame(trials).mean()
    hidden_by_filters = ["drop-out", "clipping"] if is_filtered else []
    assert (shares.drop(hidden_by_filters) >= 0.9).all(), shares


def test_little_is_marked_in_quiet_recordings(runs):
    flagged = [flag(run) for run in runs.values()]
    assert np.mean([each.bad_channel for each in flagged]) < 0.04
    eyes_closed = flagged[1::2]  # the others have blinks
    assert np.mean([each.bad_segment for each in eyes_closed]) < 0.03


def test_the_movements_of_children_are_marked(data):
    segments, power = [], []
    for path in sorted(data.glob("adhd/*/*.mat"))[::8]:
        flagged = flag(eegx.open_recording(path, sfreq=128).compute(), 4)
        variance = (flagged["std"] ** 2).sum("channel")
        segments.append(flagged.bad_segment.mean())
        power.append(variance[flagged.bad_segment].sum() / variance.sum())
    assert 0.08 < np.mean(segments) < 0.2
    assert np.mean(power) > 1.7 * np.mean(segments)


def test_a_headset_of_four_channels(data):
    recording = eegx.open_recording(next(data.glob("formats/muse/*.csv"))).compute()
    with pytest.warns(UserWarning, match="under 8 channels"):
        flagged = flag(recording)
    assert not bad(flagged)
    assert 0 < flagged.bad_segment.mean() < 0.2
    recording[1] = 0
    assert bad(flag(recording)) == bad(mark_bad_channels(recording)) == {"AF7"}


def test_each_type_of_sensor_is_judged_by_its_own(data):
    path = data / "formats/fif/sample_audvis_trunc_raw_sss.fif"
    recording = eegx.open_recording(path).compute()  # one second of 306 MEG and 60 EEG channels
    before = bad(mark_bad_channels(recording))
    assert len(before) <= 3
    rng = np.random.default_rng(0)
    planted = set()
    for kind in ("mag", "grad", "eeg"):
        dead, noisy = np.flatnonzero(recording.channel_type == kind)[[20, 30]]
        recording[dead] = 0
        recording[noisy] += 5 * recording[noisy].values.std() * rng.normal(size=301)
        planted |= set(recording.channel.values[[dead, noisy]])
    for marked in (mark_bad_channels(recording), flag(recording, 1)):
        assert bad(marked) - before == planted
