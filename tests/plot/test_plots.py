import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import eegx
from eegx import plot
from tests.signals import SFREQ, eeg_like


def simulated(sensors):
    segments = eegx.segment(eegx.datasets.simulate(32, sensors=sensors), 4)
    return eegx.extract(segments, ["rir", "std"])


def brightest(ax):
    """Where a map peaks, as fractions of the head's radius to the right and to the front."""
    image = ax.images[0].get_array()
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape), indexing="ij")
    at = np.nanargmax(np.where(np.hypot(x, y) < 1, image.filled(np.nan), np.nan))
    return x.flat[at], y.flat[at]


@pytest.mark.parametrize("sensors", ["eeg", "meg"])
def test_maps_put_alpha_at_the_back_and_the_seizure_on_the_left(sensors):
    features = simulated(sensors)
    assert all(
        brightest(ax)[1] < -0.4 for ax in np.ravel(plot.topomap(features.rir.sel(band="alpha")))
    )
    axes = np.reshape(plot.topomap(features["std"], by="label"), (-1, 2))
    assert all(brightest(ax)[0] < -0.4 for ax in axes[:, 1])
    labels = {ax.get_ylabel().split()[-1] for ax in axes[0, 0].figure.axes if ax.get_ylabel()}
    assert labels == ({"(µV)"} if sensors == "eeg" else {"(fT)", "(fT/cm)"})


def test_real_alpha_peaks_over_the_back_of_the_head(data, tmp_path):
    eegx.extract_files(data / "eegmmidb/S001R02.edf", tmp_path / "a.nc", "rir")
    assert (
        brightest(plot.topomap(eegx.open_features(tmp_path / "a.nc").rir.sel(band="alpha")))[1]
        < -0.5
    )


def test_bad_nan_and_unplaced_channels_are_left_out():
    std = simulated("eeg")["std"].mean("segment").compute()
    spoiled = std.where(std.channel != "Cz", 1).where(std.channel != "Fz")
    spoiled["bad_channel"] = std.channel == "Cz"
    spoiled["sensor_x"] = std.sensor_x.where(std.channel != "Pz").variable
    with pytest.warns(UserWarning, match="lack of a position: Pz"):
        ax = plot.topomap(spoiled)
    assert ax.figure.axes[-1].get_ylim()[1] == pytest.approx(1e6 * std.max())
    with pytest.raises(ValueError, match="timecourse"):
        plot.topomap(std.drop_vars("sensor_x"))


def test_a_day_of_306_channels_shows_its_gap_and_its_short_seizure():
    onsets = np.r_[0:40_000:4, 50_000:86_400:4].astype(float)
    coords = {
        "onset": ("segment", onsets),
        "label": ("segment", np.where(onsets == 60_000, "$fit$", "")),
    }
    ax = plot.timecourse(xr.DataArray(np.ones((306, len(onsets))), coords, ("channel", "segment")))
    image = ax.images[0].get_array()
    assert (ax.get_xlabel(), image.shape) == ("Time (h)", (306, 1200))
    assert image.mask.mean() == pytest.approx(10_000 / 86_400, abs=0.002)
    strip = ax.child_axes[0]
    assert strip.images[0].get_array().count() == 1
    assert strip.get_legend().texts[0].get_text() == r"\$fit\$"


def test_lines_boxes_and_spectra_hold_the_values_in_microvolts():
    recording = eegx.from_array(eeg_like(1, 2048), SFREQ, unit="uV").chunk()
    segments = eegx.segment(recording, 2).assign_coords(label=("segment", list("abab")))
    std = eegx.features.std(segments)
    assert_allclose(plot.timecourse(std).lines[0].get_ydata(), 1e6 * std[0])
    assert_allclose(plot.compare(std).lines[-1].get_ydata(), 1e6 * std[0, 1::2])
    expected = 1e12 * eegx.features.psd(segments)[0, 1::2, 1:].mean("segment")
    assert_allclose(plot.spectrum(segments, by="label").lines[1].get_ydata(), expected)


def test_an_image_is_drawn_from_a_signal_or_from_its_distribution():
    signal = eegx.from_array(eeg_like(1, 256), SFREQ).chunk()
    first, second = (plot.tfd(data).images[0].get_array() for data in (signal, eegx.tfd(signal)))
    assert_allclose(first, second)


def test_own_axes_are_used_and_must_be_enough():
    rir = simulated("eeg").rir
    axes = plt.subplots(1, 5)[1]
    assert list(plot.topomap(rir, ax=axes)) == list(axes)
    assert [ax.get_title() for ax in axes] == rir.band.values.tolist()
    with pytest.raises(ValueError, match="5 panels to draw, and ax has 1"):
        plot.compare(rir, ax=axes[0])
    with pytest.raises(TypeError, match=r"features\.rir"):
        plot.topomap(simulated("eeg"))


def test_a_ratio_that_kept_its_units_is_not_scaled():
    power = eegx.features.band_power(eegx.segment(eegx.datasets.simulate(8), 4).sel(channel="O1"))
    ratio = (power.sel(band="theta") / power.sel(band="beta")).assign_attrs(power.attrs)
    assert eegx.plot.timecourse(ratio).lines[0].get_ydata() == pytest.approx(ratio.values)


@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1, 100])
@pytest.mark.parametrize("mean", [False, True])
def test_a_ratio_of_bands_has_no_unit_whatever_its_size(scale, mean):
    power = eegx.features.band_power(eegx.segment(eegx.datasets.simulate(8), 4))
    ratio = scale * power.sel(band="gamma") / power.sel(band="delta")
    assert "V" not in colour_label(ratio.mean("segment") if mean else ratio)


def colour_label(feature):
    return np.ravel(eegx.plot.topomap(feature))[0].figure.axes[-1].get_ylabel()


def test_a_share_has_no_unit_but_a_mean_and_a_large_signal_keep_theirs():
    segments = eegx.segment(eegx.datasets.simulate(8), 4)
    power = eegx.features.band_power(segments)
    for share in (100 * power / power.sum("band"), power / power.sum("channel")):
        assert "V" not in colour_label(share.sel(band="alpha"))
    assert "µV²" in colour_label(power.sel(band="alpha").mean("segment"))
    assert "(V)" in colour_label(eegx.aggregate(eegx.features.std(1e6 * segments)))


def labeled(labels, channels=("Pz", "Cz", "Fz", "Oz")):
    x = eeg_like(len(channels), 512 * len(labels))
    segments = eegx.segment(eegx.from_array(x, SFREQ, channels=list(channels), unit="uV"), 2)
    return segments.assign_coords(label=("segment", labels))


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.mark.parametrize(
    "names",
    [
        ["imagined_move_left", "imagined_move_right", "rest"],
        [f"a long common start, {side}, and a long common end" for side in ("left", "right")],
        ["a", "a\x1b", "other"],
    ],
)
def test_a_label_has_its_own_text_and_one_colour_in_every_figure(names):
    segments = labeled(["", *names] * 2)
    std = eegx.features.std(segments)
    strip = plot.timecourse(std).child_axes[0]
    image, legend = strip.images[0], strip.get_legend()
    drawn = [to_hex(rgba) for rgba in image.to_rgba(image.get_array())[0, 1 : len(names) + 1]]
    assert len(set(drawn)) == len(set(texts(legend.texts))) == len(names)
    assert [to_hex(patch.get_facecolor()) for patch in legend.legend_handles] == drawn

    boxes, spectra = plot.compare(std), plot.spectrum(segments, by="label")
    for ax in (boxes, spectra):
        assert [to_hex(line.get_color()) for line in ax.lines[-len(names) :]] == drawn
    titles = [ax.title for ax in plot.topomap(std, by="label")]
    for shown in (boxes.get_xticklabels(), spectra.get_legend().texts, titles):
        assert len(set(texts(shown))) == len(names) + 1


def test_many_labels_get_as_many_colours():
    ax = plot.spectrum(labeled(list("abcdefghijklm")), by="label")
    assert len({to_hex(line.get_color()) for line in ax.lines}) == 13


def test_long_names_of_channels_and_recordings_stay_apart():
    std = eegx.features.std(labeled(["a"] * 3, [f"Left temporal depth {n}" for n in range(6)]))
    std["recording"] = ("segment", [f"sub-01_task-rest_run-{n}_eeg" for n in range(3)])
    ax = plot.timecourse(std)
    assert len(set(texts(ax.get_yticklabels()))) == 6
    assert len(set(texts(ax.get_xticklabels()))) == 3


@pytest.mark.parametrize("by_segment", [False, True])
@pytest.mark.parametrize(
    "rearrange",
    [
        lambda pairs: pairs.sortby("channel"),
        lambda pairs: pairs.sortby("other_channel").T,
        lambda pairs: pairs.sel(channel=["Fz", "Pz", "Cz"]),
        lambda pairs: pairs.sel(channel=["Pz", "Cz"], other_channel=["Fz", "Oz"]),
    ],
)
def test_a_matrix_hides_a_bad_channel_by_name(rearrange, by_segment):
    pairs = eegx.features.correlation(labeled(["a", "a"]))
    is_bad = pairs.channel == "Pz"
    pairs["bad_channel"] = is_bad & (pairs.onset >= 0) if by_segment else is_bad
    ax = plot.connectivity(rearrange(pairs))
    rows, columns = texts(ax.get_yticklabels()), texts(ax.get_xticklabels())
    hidden = [[row == column or "Pz" in (row, column) for column in columns] for row in rows]
    assert ax.images[0].get_array().mask.tolist() == hidden


def test_a_spectrum_by_channel_draws_each_channel():
    psd = eegx.features.psd(labeled(["a"])).sortby("frequency", ascending=False)
    ax = plot.spectrum(psd, by="channel")
    expected = psd.sel(channel="Cz", frequency=ax.lines[1].get_xdata()).squeeze()
    assert texts(ax.get_legend().texts)[1] == "Cz"
    assert_allclose(ax.lines[1].get_ydata(), 1e12 * expected)
    assert ax.get_xlim() == (0, SFREQ / 2)


@pytest.mark.parametrize(
    "select",
    [
        lambda image: image.sel(frequency=slice(20, 60)),
        lambda image: image.sortby("frequency", ascending=False),
        lambda image: image.isel(frequency=(image.frequency < 5) | (image.frequency > 25)),
    ],
)
def test_a_selected_image_keeps_its_frequencies(select):
    tone = eegx.from_array(np.sin(2 * np.pi * 30 * np.arange(256) / SFREQ), SFREQ)
    image = plot.tfd(select(eegx.tfd(tone))).images[0]
    power = image.get_array().mean(axis=1)
    frequencies = np.linspace(*image.get_extent()[2:], len(power))
    assert frequencies[power.argmax()] == pytest.approx(30, abs=1)
