import math

import dask.array as da
import edfio
import numpy as np
import pytest
import xarray as xr

import eegx
from eegx.recording.time import read_clock
from tests.signals import eeg_like

FRACTIONS = [1280 / 7, 1000 / 3, 499.907, 173.61, 600.614990234375, 256]
RATES = [*FRACTIONS, 1017.2526245117188, 100 * math.pi, 1e6 / 1953.1271]
LENGTHS = range(1000, 9000, 371)


def rate_of(data):
    return read_clock(data).sfreq


def test_edfs_of_unequal_length_and_record_share_one_frequency_axis(tmp_path):
    shapes = [(128, 0.7, n) for n in (10, 13, 17, 29)] + [(384, 2.1, 7), (192, 1.05, 11)]
    spectra = []
    for per_record, seconds, n_records in shapes:
        signal = edfio.EdfSignal(eeg_like(1, per_record * n_records)[0], per_record / seconds)
        edfio.Edf([signal], data_record_duration=seconds).write(tmp_path / "a.edf")
        recording = eegx.open_recording(tmp_path / "a.edf").compute()
        spectra += [eegx.extract(data, "psd") for data in (recording, eegx.segment(recording, 3))]
    assert {features.sfreq for features in spectra} == {1280 / 7}
    assert len({features.frequency.values.tobytes() for features in spectra}) == 1


@pytest.mark.parametrize("sfreq", RATES)
def test_the_rate_survives_whatever_is_cut_or_computed(sfreq):
    day = eegx.from_array(da.zeros((1, 2**25)), sfreq)
    for n in LENGTHS[::4]:
        short = eegx.from_array(np.zeros((1, n)), sfreq)
        late = day.isel(time=slice(2**24, None)).isel(time=slice(-n, None))
        for data in (short, late):
            derived = [
                data,
                data.isel(time=slice(777, 779)),
                (2 * data - data.mean("channel")).compute(),
                data.where(data == 0),
                xr.concat([data[:, :100], data[:, 300:]], "time"),
                eegx.segment(data, n / 20_000),
                eegx.preprocess.bandpass(data, 20, 40),
            ]
            assert [rate_of(one) for one in derived] == [sfreq] * len(derived)
            assert rate_of(data[:, ::3]) == rate_of(day[:, ::3]) == pytest.approx(sfreq / 3)


@pytest.mark.parametrize("sfreq", RATES)
def test_resampling_gives_one_rate(sfreq):
    recordings = [eegx.from_array(np.zeros((1, n)), sfreq) for n in LENGTHS[::4]]
    (rate,) = {rate_of(eegx.preprocess.resample(one, 250 / 3)) for one in recordings}
    assert rate == pytest.approx(250 / 3, rel=1e-6)


def test_resampling_to_a_whole_rate_gives_it_exactly():
    recording = eegx.from_array(np.zeros((1, 2000)), 128 / 0.7)
    for sfreq in (100, 110, 128, 200, 250):
        assert rate_of(eegx.preprocess.resample(recording, sfreq)) == sfreq


def stamped(times):
    return xr.DataArray(np.zeros(len(times)), {"time": times})


@pytest.mark.parametrize("sfreq", RATES)
def test_bare_stamps_of_any_length_give_one_rate(sfreq):
    (rate,) = {rate_of(stamped(np.arange(n) / sfreq)) for n in LENGTHS}
    assert rate == (sfreq if sfreq in FRACTIONS else pytest.approx(sfreq, rel=1e-11))


@pytest.mark.parametrize("sfreq", [1280 / 7, 1000 / 3, 173.61, 256, 250])
def test_rounded_stamps_of_any_length_give_one_rate(sfreq):
    assert {rate_of(stamped((np.arange(n) / sfreq).round(5))) for n in LENGTHS} == {sfreq}


def test_stamps_that_were_changed_outweigh_the_original_rate():
    recording = eegx.from_array(np.zeros((1, 1000)), 100)
    slower = recording.time.copy(data=recording.time.values * 1.25)
    assert rate_of(recording.assign_coords(time=slower)) == 80
