"""Apply signal-space projectors (SSP)."""

import os
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegx.files import existing
from eegx.notices import warn
from eegx.preprocess.spatial import is_marked_bad, mix_within, require_channels
from eegx.preprocess.steps import step
from eegx.readers.mne_objects import add_projectors, log_level, projector_weights
from eegx.recording.channels import ChannelLookup
from eegx.recording.geometry import Weights, geometry_of
from eegx.recording.schema import by_channel
from eegx.types import Flags, Floats


def _in_words(projectors: Any) -> str:
    further = "" if projectors is None else ", and further ones,"
    return f"Each file's signal-space projectors (SSP){further} were applied."


@step(methods=_in_words, files="projectors")
def project(data: xr.DataArray, projectors: Any = None) -> xr.DataArray:
    """Apply the file's SSP projectors, as MNE's ``apply_proj`` does.

    They act on the channels that are picked and not marked bad. Until this step a file's
    projectors are only noted, and `eegx.extract` warns of them.

    Parameters
    ----------
    data
        A recording or its segments.
    projectors
        Further ones: MNE's ``Projection`` objects, or the path of a file that holds some.

    Examples
    --------
    >>> import eegx, mne, numpy as np
    >>> recording = eegx.datasets.simulate(4)
    >>> names = recording.channel.values.tolist()
    >>> mean = dict(nrow=1, ncol=64, row_names=None, col_names=names, data=np.ones((1, 64)))
    >>> projected = eegx.preprocess.project(recording, mne.Projection(data=mean, desc="mean"))
    >>> bool(abs(projected.mean("channel")).max() < 1e-15)
    True
    """
    require_channels(data, "project")
    geometry = geometry_of(data)
    if (
        "geometry" not in data.attrs
        and np.isin(by_channel(data, "channel_type"), ("mag", "grad")).any()
    ):
        warn(
            "The file's own projectors are unknown, since the attribute 'geometry' was lost, as in "
            "xr.where. Call project before that, or restore the attributes."
        )
    lookup = ChannelLookup.of(data.coords)
    given = _given(projectors, lookup)
    labels = by_channel(data, "source_label" if "source_label" in data.coords else "channel")
    further = [{str(labels[row]): weight for row, weight in each.items()} for each in given]
    # An inactive projector is listed twice: whole, and as far as it concerns the coils.
    twins = [
        {name: each[name] for name in each.keys() & geometry.coils} for each in geometry.inactive
    ]
    of_file = [*geometry.inactive, *(each for each in geometry.projectors if each not in twins)]
    vectors = np.array(
        [[each.get(str(label), 0.0) for label in labels] for each in of_file + further]
    )
    if not vectors.any():
        return data

    matrix = _projection(vectors, is_marked_bad(data))
    rows = np.flatnonzero(vectors.any(axis=0))
    # Interpolation models the fields as the projectors have left them.
    of_coils = [each for each in further if not each.keys().isdisjoint(geometry.coils)]
    applied = geometry._replace(projectors=geometry.projectors + of_coils, inactive=[])
    return mix_within(data, rows, matrix[rows]).assign_attrs(applied.as_attrs())


def _given(projectors: Any, lookup: ChannelLookup) -> list[dict[int, float]]:
    """Return each projector's weights by the row of their channel."""
    if projectors is None:
        return []
    vectors = projector_weights(_read(projectors))
    found = [_by_row(weights, lookup) for weights in vectors]
    if not any(found):
        name = projectors if isinstance(projectors, str | os.PathLike) else "projectors="
        raise ValueError(f"{name} has no projector for these channels. Check that it is theirs.")
    return found


def _by_row(weights: Weights, lookup: ChannelLookup) -> dict[int, float]:
    matches = lookup.match(list(weights))
    return {rows[0]: weights[name] for name, rows in matches.items() if rows}


def _read(projectors: Any) -> list[Any]:
    if isinstance(projectors, str | os.PathLike):
        file = existing(projectors)
        try:
            with log_level("error"):
                return list(mne.read_proj(file))
        except Exception as error:  # A damaged file can make the reader fail in any way.
            raise ValueError(f"{file} is damaged, or no FIF file of projectors.") from error
    several = list(projectors) if isinstance(projectors, list | tuple) else [projectors]
    if not all(isinstance(each, mne.Projection) for each in several):
        raise TypeError("projectors must be MNE's Projection objects, or the path of one file.")
    return several


def _projection(vectors: Floats, is_bad: Flags) -> Floats:
    """Return MNE's matrix for these (projector, channel) weights."""
    n_channels = len(is_bad)
    with log_level("error"):
        identity = mne.io.RawArray(np.eye(n_channels), mne.create_info(n_channels, 1.0, "eeg"))
        identity.info["bads"] = [identity.ch_names[row] for row in np.flatnonzero(is_bad)]
        return add_projectors(identity, vectors).apply_proj().get_data()
