import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose
from scipy import stats

import eegx
from eegx import plot
from eegx.plot import labels

CHANNELS = ["Fz", "C3", "C4", "Pz"]
PLACES = {
    "sensor_x": ("channel", [0, -0.06, 0.06, 0]),
    "sensor_y": ("channel", [0.06, 0, 0, -0.06]),
    "sensor_z": ("channel", [0.1] * 4),
}
# subject, condition, value, segments, bad
RUNS = [
    ("a", "rest", 1, 20, False),
    ("a", "task", 2, 2, False),
    ("b", "rest", 4, 1, False),
    ("b", "rest", 900, 3, True),
    ("b", "task", 6, 2, False),
    ("c", "rest", 10, 2, False),
]
REST, TASK = [1, 4, 10], [2, 6]


def study(**dims):
    """Each value is its run's, all along any further dimensions."""
    subject, condition, value, count, bad = map(np.array, zip(*RUNS, strict=True))
    columns = {"subject": subject, "condition": condition, "bad_segment": bad}
    columns |= {"recording": subject + condition, "group": np.where(subject == "c", "y", "x")}
    coords = {name: ("segment", column.repeat(count)) for name, column in columns.items()}
    data = xr.DataArray(value.repeat(count).astype(float), coords, "segment")
    return data.expand_dims(channel=CHANNELS, **dims).assign_coords(PLACES)


def effect(values, name="effect_size"):
    coords = {"channel": CHANNELS, "band": ["theta", "alpha"]} | PLACES
    return xr.DataArray(np.c_[values, values], coords, ("channel", "band"), name)


def limits(axes):
    return np.ravel(axes)[0].figure.axes[-1].get_ylim()


def marked(ax):
    """The marks, each as its side (right is 1) and its end (front is 1)."""
    points = [xy for line in ax.lines if line.get_label() == "marked" for xy in line.get_xydata()]
    return [tuple(np.sign(np.round(point, 3))) for point in points]


def thin_lines(ax):
    drawn = [each for each in ax.collections if isinstance(each, LineCollection)]
    return [line[:, 1].tolist() for each in drawn for line in each.get_segments()]


FORMS = pytest.mark.parametrize(
    "form",
    [
        lambda data: data,
        lambda data: data.chunk(segment=7),
        lambda data: eegx.aggregate(data, "recording"),
        lambda data: eegx.aggregate(data, ["subject", "condition"]),
    ],
    ids=["segments", "lazy", "recordings", "subjects"],
)


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (effect([1, 2, 3, 4]), {}, (-4, 4)),
        (effect([-9, -8, -8, -8], "t"), {}, (-9, 9)),
        (effect([-1, 2, 3, 4], "mine"), {}, (-4, 4)),
        (effect([1, 2, 3, 4], "mine"), {}, (1, 4)),
        (effect([-11, -10, -10, -9], "log_power"), {}, (-11, -9)),
        (effect([1, 2, 3, 4]), {"vmax": xr.DataArray(2)}, (-2, 2)),
        (effect([1, 2, 3, 4]), {"vmin": 0}, (0, 4)),
        (effect([1, 2, 3, 4], "difference").assign_attrs(units="log10(V^2)"), {}, (-4, 4)),
    ],
)
def test_signed_data_is_drawn_around_zero(data, options, expected):
    assert limits(plot.topomap(data.sel(band="alpha"), **options)) == pytest.approx(expected)


def test_a_pair_of_gradiometers_keeps_its_sign():
    difference = effect([-1.0, -1, -1, -1], "difference").assign_attrs(units="T/m")
    pairs = xr.concat([difference.sel(band="alpha")] * 2, "channel")
    assert_allclose(plot.topomap(pairs).collections[-1].get_array(), 0)


def test_limits_in_the_wrong_unit_or_order_are_named():
    power = effect([1e-12, 2e-12, 3e-12, 4e-12], "power").assign_attrs(units="V^2")
    with pytest.raises(ValueError, match="colour bar's unit"):
        plot.topomap(power, vmax=4e-12)
    with pytest.raises(ValueError, match="below vmax"):
        plot.topomap(power, vmin=2, vmax=1)


def test_a_mask_is_matched_by_label():
    data = effect([1, 2, 3, 4])
    mask = ((data.channel == "C3") & (data.band == "alpha")).sortby(["channel", "band"]).T
    assert [marked(ax) for ax in plot.topomap(data, mask=mask)] == [[], [(-1, 0)]]
    assert marked(plot.topomap(data.sel(band="alpha"), mask=mask)) == [(-1, 0)]
    assert marked(plot.topomap(data.sel(band="alpha"), mask=["Pz"])) == [(0, -1)]
    with pytest.raises(ValueError, match="no band theta"):
        plot.topomap(data, mask=mask.sel(band="alpha"))
    with pytest.raises(ValueError, match="true or false"):
        plot.topomap(data, mask=data / 10)
    with pytest.raises(TypeError, match="by label"):
        plot.topomap(data, mask=mask.values)


@pytest.mark.slow
@FORMS
def test_each_subject_weighs_the_same_in_maps_and_matrices(form):
    expected = [np.mean(REST), np.mean(TASK)]
    assert limits(plot.topomap(form(study()), by="condition")) == pytest.approx(sorted(expected))
    axes = plot.connectivity(form(study(other_channel=CHANNELS)), by="condition")
    assert [ax.images[0].get_array()[0, 1] for ax in axes] == pytest.approx(expected)


@FORMS
def test_compare_has_a_point_for_each_subject_and_joins_pairs(form):
    ax = plot.compare(form(study()), by="condition")
    assert [line.get_ydata().tolist() for line in ax.lines[-2:]] == [REST, TASK]
    assert thin_lines(ax) == [[1, 2], [4, 6]]
    assert "subject means (n = 3, 2), joined" in ax.figure.get_supxlabel()


def test_subjects_of_different_groups_are_not_joined():
    data = study()
    rest = data.isel(segment=data.condition == "rest")
    ax = plot.compare(rest, by="group")
    assert [line.get_ydata().tolist() for line in ax.lines[-2:]] == [[1, 4], [10]]
    assert not thin_lines(ax)
    assert "(n = 3)" in plot.topomap(rest, by="group")[0].figure.get_supxlabel()


def test_groups_keep_the_order_in_which_they_were_selected():
    means = eegx.aggregate(study(), ["subject", "condition"]).sel(condition=["task", "rest"])
    assert [line.get_ydata().tolist() for line in plot.compare(means).lines[-2:]] == [TASK, REST]
    assert [ax.get_title() for ax in plot.topomap(means)] == ["task", "rest"]


def test_recordings_stand_in_for_subjects_and_segments_for_one_recording():
    data = study()
    ax = plot.compare(data.drop_vars("subject"), by="condition")
    assert ax.lines[-2].get_ydata().tolist() == REST
    assert "recording means" in ax.figure.get_supxlabel()
    ax = plot.compare(data.isel(segment=data.subject == "a"), by="condition")
    assert len(ax.lines[-2].get_ydata()) == 20
    assert "Points: segments" in ax.figure.get_supxlabel()


@FORMS
def test_a_spectrum_has_a_line_for_each_subject_and_their_standard_error(form):
    ax = plot.spectrum(form(study(frequency=[1.0, 2.0])), by="condition")
    assert [line[0] for line in thin_lines(ax)] == REST + TASK
    assert_allclose(ax.lines[0].get_ydata(), np.mean(REST))
    band = ax.collections[1].get_paths()[0].vertices[:, 1]
    assert np.ptp(band) == pytest.approx(2 * stats.sem(REST))


def test_regions_are_drawn_where_they_can_be():
    def regional(**dims):
        regions = {"middle": ["Fz", "Pz"], "sides": ["C3", "C4"]}
        return eegx.aggregate(study(**dims), ["subject", "condition"], regions=regions)

    assert [ax.get_title() for ax in plot.compare(regional())] == ["middle", "sides"]
    assert_allclose(plot.timecourse(regional()).lines[0].get_ydata(), [5, 4])
    assert_allclose(plot.connectivity(regional(other_channel=CHANNELS))[0].images[0].get_array(), 5)
    image = plot.spectrogram(regional(frequency=[1.0, 2.0]))[0].images[0]
    assert_allclose(image.get_array(), [[5, 4]] * 2)
    with pytest.raises(ValueError, match="Regions have no positions"):
        plot.topomap(regional())


@pytest.mark.parametrize(
    "names",
    [
        ["W", "REM", "N1", "N2", "N3"],
        ["Wake", "R", "S1", "S2", "S3", "S4", "MT"],
        [f"Sleep stage {stage}" for stage in "WR1234?"],
        ["sleep_wake", "sleep_rem", "sleep_n2"],
        ["W", "R", "1", "2", "3"],
        ["L", "R", "other"],
        ["Stimulus/R  1", "Stimulus/S  1", "Stimulus/S  2", "Stimulus/S 10"],
    ],
)
def test_sleep_stages_have_their_usual_order_and_other_labels_keep_theirs(names):
    assert labels.ordered(sorted(names)) == names


def test_a_spectrogram_follows_a_tone_under_its_hypnogram():
    stages, tones = ["N2", "W", "REM", "N3"], [13, 10, 6, 2]
    x = np.sin(2 * np.pi * np.outer(tones, np.arange(400) / 100)).ravel()
    segments = eegx.segment(eegx.from_array(x, 100, unit="uV"), 4)
    segments["label"] = ("segment", stages)
    segments["bad_segment"] = ("segment", [False, False, False, True])
    ax = plot.spectrogram(segments, fmax=20)
    image, (*_, low, high) = ax.images[0].get_array(), ax.images[0].get_extent()
    peaks = low + (image.argmax(axis=0) + 0.5) * (high - low) / len(image)
    assert_allclose(peaks[:3], tones[:3])
    assert image.mask[:, 3].all()
    hypnogram = ax.child_axes[0]
    shown = [tick.get_text() for tick in hypnogram.get_yticklabels()]
    assert [shown[int(row)] for row in hypnogram.lines[0].get_ydata()[::2]] == stages
    boxes = plot.compare(eegx.features.std(segments))
    assert shown == [t.get_text() for t in boxes.get_xticklabels()] == ["W", "REM", "N2", "N3"]


def test_numbered_triggers_are_no_hypnogram():
    psd = study(frequency=[1.0, 2.0]).isel(segment=slice(2))
    ax = plot.spectrogram(psd.assign_coords(label=("segment", ["Stimulus/S  1", "Stimulus/S  2"])))
    assert not ax.child_axes[0].lines


@pytest.mark.parametrize(
    ("correction", "difference", "note"),
    [
        ("max_t", 5, "White dots: significant sensors."),
        ("max_t", 0, "No sensor is significant."),
        ("cluster", 5, "White dots: sensors in a significant cluster."),
        ("cluster", 0, "No sensor is in a significant cluster."),
    ],
)
def test_a_maps_note_claims_only_what_the_correction_shows(correction, difference, note):
    values = np.random.default_rng(0).normal(size=(10, 2, 4))
    values[:, 0] += difference
    coords = {"subject": range(10), "eyes": ["closed", "open"], "channel": CHANNELS}
    data = xr.DataArray(values, coords).assign_coords(PLACES)
    result = eegx.stats.contrast(data, "eyes", correction=correction)
    ax = plot.topomap(result.effect_size, mask=result.significant.sel(channel=CHANNELS))
    assert " ".join(ax.figure.get_supxlabel().split()) == note
