"""Turn MNE's recordings, epochs and source estimates into DataArrays."""

import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr
from mne.io.constants import FIFF

from eegx.readers import mne_private
from eegx.readers.source import Source, named_by_file, picked_rows, to_recording
from eegx.recording import units
from eegx.recording.annotations import Annotation, bad_marks, on_channels
from eegx.recording.channels import channel_coordinates, source_names
from eegx.recording.clock import Clock
from eegx.recording.geometry import Coil, Geometry, Point, Sphere, Weights
from eegx.recording.passband import PassBand
from eegx.recording.provenance import recipe_with
from eegx.settings import Picks
from eegx.types import Floats

_USUAL_CENTRE = (0.0, 0.0, 0.04)  # of a head, in head coordinates
_COIL_BITS = 0xFFFF  # the higher ones hold CTF's compensation grade


def _describe_geometry(info: Any) -> Geometry:
    head = fitted_sphere(info)
    centre = np.array(head.centre if head else _USUAL_CENTRE)
    if info["dev_head_t"] is not None:
        # pinv, as a damaged transform must not keep a file from opening.
        centre = (np.linalg.pinv(np.nan_to_num(info["dev_head_t"]["trans"])) @ [*centre, 1])[:3]
    electrodes: dict[str, Point] = {}
    coils = {}
    for channel in info["chs"]:
        label, location = channel["ch_name"], channel["loc"]
        if channel["kind"] == FIFF.FIFFV_MEG_CH and _is_known(location):
            coils[label] = Coil(int(channel["coil_type"]) & _COIL_BITS, tuple(location.tolist()))
        elif channel["kind"] == FIFF.FIFFV_EEG_CH and head and _is_known(location[:3]):
            electrodes[label] = tuple(location[:3].tolist())
    projectors = [
        {label: weight for label, weight in weights.items() if label in coils}
        for weights in projector_weights(info["projs"])
    ]
    inactive = projector_weights([each for each in info["projs"] if not each["active"]])
    transform = info["dev_head_t"]["trans"].tolist() if info["dev_head_t"] and coils else None
    return Geometry(
        head,
        tuple(centre.tolist()),
        electrodes,
        coils,
        projectors,
        transform,
        inactive,
        compensation_grade_of(info),
    )


def compensation_grade_of(info: Any) -> int | None:
    """Return the grade of CTF's gradiometers, or None if there are none."""
    coils = [int(channel["coil_type"]) for channel in info["chs"]]
    of_ctf = [coil for coil in coils if coil & _COIL_BITS == FIFF.FIFFV_COIL_CTF_GRAD]
    return of_ctf[0] // (_COIL_BITS + 1) if of_ctf else None


def fitted_sphere(info: Any) -> Sphere | None:
    """Fit a sphere as MNE does: to the head-shape points, or else to the digitized electrodes."""
    if not info["dig"]:
        return None
    try:
        radius, centre, _ = mne.bem.fit_sphere_to_headshape(info)
    except (RuntimeError, ValueError):  # too few points, or not in head coordinates
        return None
    return Sphere(tuple(centre.tolist()), float(radius))


def _is_known(location: Any) -> bool:
    return bool(np.isfinite(location).all() and location.any())


def projector_weights(projectors: list[Any]) -> list[Weights]:
    """List each vector of MNE's projectors, without the channels that have no weight."""
    return [
        {
            name: weight
            for name, weight in zip(each["data"]["col_names"], vector, strict=True)
            if weight
        }
        for each in projectors
        for vector in np.atleast_2d(each["data"]["data"]).tolist()
    ]


def add_projectors(instance: Any, vectors: Iterable[Any]) -> Any:
    """Give one of MNE's objects projectors, each as a weight for every one of its channels."""
    names = instance.ch_names
    for number, weights in enumerate(vectors):
        shape = {"nrow": 1, "ncol": len(names), "row_names": None, "col_names": names}
        instance.add_proj(
            mne.Projection(data=shape | {"data": np.array([weights])}, desc=str(number))
        )
    return instance


_UNITS = {
    FIFF.FIFF_UNIT_V_M2: units.CSD,
    FIFF.FIFF_UNIT_V: "V",
    FIFF.FIFF_UNIT_T: "T",
    FIFF.FIFF_UNIT_T_M: "T/m",
}
_log_level_lock = threading.RLock()


def from_mne(raw_or_epochs: Any, *, picks: Picks = None) -> xr.DataArray:
    """Make a recording from an MNE object.

    A ``Raw`` gives (channel, time) and ``Epochs`` give (channel, segment, time). What MNE has not
    loaded stays lazy. Later changes to the object do not reach the result, nor do changes to the
    ``Raw`` of lazy ``Epochs``, which is copied. An epoch's ``onset`` is its event's time as MNE
    counts it, which includes the recording's ``first_time``.

    Types and values are taken as MNE has them. For a file, prefer `open_recording`, which mends
    what MNE's readers get wrong.

    Parameters
    ----------
    raw_or_epochs
        An ``mne.io.Raw`` or ``mne.Epochs`` of any kind; or a real, scalar source estimate, or a
        list of them, which gives segments.
    picks
        Channel names, types or positions, as for `open_recording`.

    Examples
    --------
    >>> import mne, numpy as np, eegx
    >>> info = mne.create_info(["EEG CZ-REF", "pulse"], 100, ["eeg", "ecg"])
    >>> recording = eegx.from_mne(mne.io.RawArray(np.zeros((2, 500)), info, verbose=False))
    >>> recording.channel.item(), recording.shape
    ('Cz', (1, 500))
    """
    if _are_estimates(raw_or_epochs):
        source = _estimates_source(raw_or_epochs)
        recording = to_recording(source, picked_rows(source, picks), None, None)
        return recording.assign_attrs(recipe=recipe_with(recording, picks=picks))
    if not isinstance(raw_or_epochs, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"Expected an MNE Raw or Epochs, not {type(raw_or_epochs).__name__}. "
            "For a file use eegx.open_recording, and for an array eegx.from_array."
        )
    own = raw_or_epochs if raw_or_epochs.preload else mne_private.independent_copy(raw_or_epochs)
    if isinstance(own, mne.io.BaseRaw):
        source = raw_source(own)
    else:
        if getattr(own, "filename", None):  # it holds an open file, which no worker could receive
            own.load_data()
        source = epochs_source(own)
        raw = mne_private.underlying_raw(own)
        if raw is not None and not raw.preload:  # so that a file that is rewritten is noticed
            source.files = [Path(file) for file in raw.filenames]
    rows = picked_rows(source, picks)
    is_lazy_raw = isinstance(own, mne.io.BaseRaw) and not own.preload
    if is_lazy_raw and (mne_private.slowdowns(own)[rows] != 1).any():
        raise ValueError(
            "Some picked channels have a lower rate than the file's fastest, and MNE reads those "
            "wrongly in parts. Use eegx.open_recording, or call load_data() first."
        )
    recording = to_recording(source, rows, None, None if own.preload else uuid.uuid4().hex)
    if files := [file for file in getattr(own, "filenames", ()) if file]:
        recording = named_by_file(recording, Path(files[0]).name, source)
    return recording.assign_attrs(recipe=recipe_with(recording, picks=picks))


@contextmanager
def log_level(level: str) -> Iterator[None]:
    """Set MNE's log level. It is the whole process's, so threads take turns to change it."""
    with _log_level_lock, mne.use_log_level(level):
        yield


def raw_source(raw: Any) -> Source:
    date = raw.info["meas_date"]
    return Source(
        describe_channels(raw.info),
        [Clock(float(raw.info["sfreq"]), (0, int(raw.n_times)))] * raw.info["nchan"],
        partial(_read_raw, raw),
        convert_annotations(raw.annotations, raw.first_time),
        files=[] if raw.preload else [Path(file) for file in raw.filenames],
        start=None if date is None else date.timestamp() + raw.first_time,
        notes=notes_on(raw),
        passbands=passbands_of(raw.info),
        geometry=geometry_from(raw.info),
    )


def epochs_source(epochs: Any, reopen: Callable[[], Any] | None = None) -> Source:
    if not epochs.preload:
        with log_level("warning"):
            epochs.drop_bad()  # until then, their number is unknown
    if len(epochs) == 0:
        raise ValueError("There are no epochs; all were dropped. See the Epochs' drop_log.")
    clock = Clock(float(epochs.info["sfreq"]), (0, len(epochs.times)), (float(epochs.times[0]),))
    # Events count samples at the rate of the recording, from the start of the acquisition.
    events = epochs.events[:, 0] / mne_private.event_rate(epochs)
    starts = events + epochs.times[0]
    annotations = convert_annotations(epochs.annotations, 0.0) if epochs.annotations else []
    channels = describe_channels(epochs.info)
    stops = starts + clock.n_samples / clock.sfreq
    marks = bad_marks(on_channels(annotations, channels), channels, starts, stops)
    names = {code: text for text, code in epochs.event_id.items()}
    labels = np.array([names.get(code, str(code)) for code in epochs.events[:, 2]])
    return Source(
        channels,
        [clock] * epochs.info["nchan"],
        _Epochs(reopen or epochs),
        epochs={
            "onset": ("segment", events, {"units": "s"}),
            "label": ("segment", labels),
            **marks,
        },
        notes=notes_on(epochs),
        passbands=passbands_of(epochs.info),
        geometry=geometry_from(epochs.info),
    )


def describe_channels(info: Any, types: Any = None, stated: Any = None) -> xr.Coordinates:
    return channel_coordinates(
        info["ch_names"],
        types or info.get_channel_types(),
        stated or [_UNITS.get(channel["unit"], units.UNKNOWN) for channel in info["chs"]],
        bad=[name in info["bads"] for name in info["ch_names"]],
        positions=[channel["loc"][:3] for channel in info["chs"]],
    )


def convert_annotations(annotations: Any, first_time: float) -> list[Annotation]:
    """Convert MNE's annotations. They count from the acquisition, not from the first sample."""
    onsets = (annotations.onset - first_time).tolist()
    durations = np.nan_to_num(annotations.duration).tolist()
    labels = [str(text) for text in annotations.description]
    channels = [tuple(map(str, names)) for names in annotations.ch_names]
    return [Annotation(*row) for row in zip(onsets, durations, labels, channels, strict=True)]


def passbands_of(info: Any) -> list[PassBand]:
    return [PassBand.stated(info["highpass"], info["lowpass"])] * info["nchan"]


def geometry_from(info: Any) -> Geometry:
    with log_level("error"):  # a poor fit is of no concern to most readers
        return _describe_geometry(info)


def notes_on(instance: Any) -> list[str]:
    notes = []
    if waiting := [p["desc"] for p in instance.info["projs"] if not p["active"]]:
        notes.append(f"Projectors that are not applied: {', '.join(waiting)}")
    if grade := instance.compensation_grade:
        notes.append(f"Compensation grade {grade}, kept as stored")
    return notes


def _read_raw(raw: Any, rows: list[int], start: int, stop: int) -> Floats:
    return raw.get_data(rows, start, stop)


@dataclass(frozen=True, eq=False)
class _Epochs:
    epochs: Any  # or a function that opens them

    def __call__(self, rows: list[int], start: int, stop: int) -> Floats:
        with log_level("error"):
            epochs = self.epochs() if callable(self.epochs) else self.epochs
            return epochs.get_data(rows, item=slice(start, stop)).swapaxes(0, 1)


def _are_estimates(given: Any) -> bool:
    """Tell whether it is a source estimate, or a list of them."""
    items = _listed(given)
    return bool(items) and all(_is_scalar(item) or _is_vector(item) for item in items)


def _is_scalar(given: Any) -> bool:
    # Not a constant: MNE imports much of itself when one of these classes is first named.
    kinds = (mne.SourceEstimate, mne.VolSourceEstimate, mne.MixedSourceEstimate)
    return isinstance(given, kinds)


def _is_vector(given: Any) -> bool:
    kinds = (mne.VectorSourceEstimate, mne.VolVectorSourceEstimate, mne.MixedVectorSourceEstimate)
    return isinstance(given, kinds)


def _is_complex(estimate: Any) -> bool:
    # From NumPy 2.5 on, MNE's beamformers give real values a complex type.
    return np.iscomplexobj(estimate.data) and bool(estimate.data.imag.any())


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _estimates_source(given: Any) -> Source:
    """Make a source of estimates. A list gives segments, end to end, as they have no onsets."""
    is_list = isinstance(given, list | tuple)
    first, *others = _listed(given)
    if any(_is_vector(each) or _is_complex(each) for each in _listed(given)):
        raise ValueError(
            "A source needs one real value at each time, but the estimate has vectors or complex "
            "numbers. Use its project('pca') or magnitude(), or a fixed orientation."
        )
    names = source_names(first.vertices)
    for other in others:
        if source_names(other.vertices) != names or not np.array_equal(other.times, first.times):
            raise ValueError("The estimates differ in sources or times. Morph or crop them alike.")
    channels = channel_coordinates(names, ["source"] * len(names), [units.UNKNOWN] * len(names))
    n_samples, sfreq = len(first.times), float(first.sfreq)
    clocks = [Clock(sfreq, (0, n_samples), (float(first.tmin),))] * len(names)
    values = np.stack([each.data.real for each in given], axis=1) if is_list else first.data.real

    def read(rows: list[int], start: int, stop: int) -> Floats:
        return np.asarray(values[rows, start:stop], np.float64)

    if not is_list:
        return Source(channels, clocks, read)
    onsets = np.arange(len(given)) * n_samples / sfreq
    return Source(channels, clocks, read, epochs={"onset": ("segment", onsets, {"units": "s"})})
