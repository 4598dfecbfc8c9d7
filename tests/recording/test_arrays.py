import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eegx


def test_names_positions_and_units():
    labels = ["O1..", "EEG FP1-REF", "cz", "Fp1-F7", "probe"]
    recording = eegx.from_array(np.ones((5, 10)), 100, channels=labels, unit="µV")
    assert recording.channel.values.tolist() == ["O1", "Fp1", "Cz", "Fp1-F7", "probe"]
    assert recording.source_label.values.tolist() == labels
    assert recording.sensor_y.sel(channel="O1") < 0 < recording.sensor_y.sel(channel="Fp1")
    assert recording.sensor_x.isnull().values.tolist() == [False, False, False, True, True]
    assert_allclose(recording, 1e-6)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((10, 2), {"channels": ["a", "b"]}, "Channels are the first axis"),
        ((2, 10), {"channels": ["a", "a"]}, "'a' is repeated"),
        ((2, 10), {"unit": "uv"}, "Did you mean 'uV'"),
        ((2, 2, 2, 2), {}, "4 axes"),
    ],
)
def test_mistakes_are_explained(shape, options, message):
    with pytest.raises(ValueError, match=message):
        eegx.from_array(np.ones(shape), 100, **options)


def test_embedding_and_differences_are_lazy(no_compute):
    x = np.array([[30000, -30000, 5, 7, 11]], np.int16)
    recording = eegx.from_array(x, 10).chunk(time=2)
    with no_compute():
        embedded = eegx.preprocess.embed_seq(recording, dimension=2, delay=3)
        differences = eegx.preprocess.first_order_diff(recording)
    assert_array_equal(embedded, [[[30000, 7], [-30000, 11]]])
    assert_array_equal(differences, [[-60000, 30005, 2, 4]])


def test_names_and_units_set_the_types():
    recording = eegx.from_array(np.eye(3), 1, channels=["Cz", "ECG", "M1"], unit=["V", "V", "fT"])
    assert recording.channel_type.values.tolist() == ["eeg", "ecg", "mag"]
