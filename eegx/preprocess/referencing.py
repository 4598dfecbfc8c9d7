"""Give electric potentials a new reference."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.preprocess.spatial import across_channels, is_marked_bad, warn_of_spread
from eegx.preprocess.steps import step
from eegx.recording.channels import ELECTRODE_TYPES, POSITION, ChannelLookup
from eegx.recording.marks import with_marks_of_sums
from eegx.recording.provenance import as_list, plain
from eegx.recording.schema import by_channel
from eegx.types import Flags, Floats
from eegx.validation import listed, some_of

# The chains of the longitudinal bipolar montage, each from front to back.
_DOUBLE_BANANA = [
    ["Fp1", "F7", "T7", "P7", "O1"],
    ["Fp2", "F8", "T8", "P8", "O2"],
    ["Fp1", "F3", "C3", "P3", "O1"],
    ["Fp2", "F4", "C4", "P4", "O2"],
    ["Fz", "Cz", "Pz"],
]


class _Group(NamedTuple):
    members: Flags  # the channels from which the reference is subtracted
    reference: list[int]  # the channels whose mean it is


def _reference_in_words(to: Any) -> str:
    if to == "average":
        return "Electrodes were re-referenced to the average of those not marked bad."
    if to == "double_banana":
        return "The longitudinal bipolar montage (double banana) was derived."
    names = as_list(to)
    if not all(isinstance(name, str) for name in names):
        return f"Bipolar channels were derived ({listed('-'.join(pair) for pair in names)})."
    mean = "the mean of " if len(names) > 1 else ""
    return f"Electrodes were re-referenced to {mean}{listed(names)}."


@step(methods=_reference_in_words, revision=2)
def rereference(
    data: xr.DataArray, to: str | Iterable[str] | Iterable[Sequence[str]] = "average"
) -> xr.DataArray:
    """Subtract a new reference from the EEG, sEEG, ECoG and DBS channels.

    A NaN or a mark of bad data in a channel of the reference reaches all the channels that use it.
    The average leaves out bad channels. A reference never mixes units: a channel that has none in
    its own unit stays as it is, with a warning.

    Parameters
    ----------
    data
        A DataArray with a ``channel`` dimension.
    to
        ``"average"``, for the mean of the channels of each type that are not marked bad; one or
        more names, for their mean; or (anode, cathode) pairs. Pairs give one channel each, named
        like ``"Fp1-F7"`` and placed between the two, and no other channels. T7, T8, P7 and P8
        also stand for T3, T4, T5 and T6, and the reverse. ``"double_banana"`` gives those pairs of
        the clinical montage that the electrodes allow, or picks them from bipolar data.

    Examples
    --------
    >>> import eegx
    >>> recording = eegx.from_array([[5, 5], [1, 3]], 100, channels=["Fp1", "F7"])
    >>> eegx.preprocess.rereference(recording, [("Fp1", "F7")]).sel(channel="Fp1-F7").values
    array([4., 2.])
    """
    if "channel" not in data.dims:
        raise ValueError(
            "Re-referencing needs a 'channel' dimension. Keep all channels until then."
        )
    to = plain(to)
    if to == "double_banana":
        return _double_banana(data.astype(np.float64))
    are_names = not to or isinstance(to, str) or all(isinstance(item, str) for item in to)
    if not are_names:
        return _bipolar(data.astype(np.float64), to)

    is_electrode = np.isin(by_channel(data, "channel_type"), ELECTRODE_TYPES)
    if not is_electrode.any():
        raise ValueError("There is no EEG channel to re-reference; MEG has no reference.")
    if to == "average":
        groups = _averages(data)
    else:
        groups = [_named(data, [to] if isinstance(to, str) else to, is_electrode)]
    is_left = is_electrode & ~np.any([group.members for group in groups], axis=0)
    if is_left.any():
        warn(
            f"Not re-referenced, for a unit other than the reference's: "
            f"{some_of(data.channel.values[is_left])}. Give unit= when opening, or leave them out."
        )
    result = across_channels(data, partial(_subtract_references, groups))
    if data.chunks is not None:  # a caller may have chunked by channel, to keep time whole
        result = result.copy(deep=False, data=result.data.rechunk(data.chunks))
    result = with_marks_of_sums(result, data, _weights(groups))
    inputs = [row for group in groups for row in group.reference]
    warn_of_spread(
        result, data, inputs, "The reference", "Interpolate them first, or choose another."
    )
    return result


def _weights(groups: list[_Group]) -> Floats:
    """Return how much each channel (column) counts in each result (row), whatever its sign."""
    weights = np.eye(len(groups[0].members))
    for group in groups:
        weights[np.ix_(group.members, np.array(group.reference))] += 1 / len(group.reference)
    return weights


def _subtract_references(groups: list[_Group], signals: NDArray[Any]) -> Floats:
    if not np.can_cast(signals.dtype, np.float64):  # NumPy converts the others as it goes
        signals = signals.astype(np.float64)
    result = np.empty(signals.shape)
    is_left = np.ones(len(signals), bool)
    with np.errstate(invalid="ignore"):  # from infinite samples
        for group in groups:
            reference = np.zeros(signals.shape[1:])
            for row in group.reference:
                reference += signals[row]
            reference /= len(group.reference)
            for row in np.flatnonzero(group.members).tolist():
                np.subtract(signals[row], reference, out=result[row])
            is_left &= ~group.members
    result[is_left] = signals[is_left]
    return result


def _averages(data: xr.DataArray) -> list[_Group]:
    """Make a group for each type and unit."""
    types, units = by_channel(data, "channel_type"), by_channel(data, "unit")
    is_bad = is_marked_bad(data)
    groups = []
    for kind in ELECTRODE_TYPES:
        of_kind = types == kind
        if is_bad[of_kind].all():  # They stay marked, so none can do harm.
            is_bad = is_bad & ~of_kind
        by_unit = [of_kind & (units == unit) for unit in np.unique(units[of_kind])]
        found = [_Group(members, np.flatnonzero(members & ~is_bad).tolist()) for members in by_unit]
        usable = [group for group in found if len(group.reference) > 1]
        if found and not usable:
            raise ValueError(
                "Too few good channels of one unit for the reference 'average'. Pick more channels."
            )
        groups += usable
    return groups


def _named(data: xr.DataArray, names: list[str], is_electrode: Flags) -> _Group:
    rows = list(map(ChannelLookup.of(data.coords).row, names))
    units = by_channel(data, "unit")
    if not rows:
        raise ValueError("Too few good channels for the reference []. Name at least one.")
    members = is_electrode & (units == units[rows[0]])
    if len(set(units[rows])) > 1 or not members.any():
        raise ValueError(
            f"The reference {some_of(names)} and the EEG must have one unit. Choose EEG channels, "
            "or give unit= when opening."
        )
    return _Group(members, rows)


def _double_banana(data: xr.DataArray) -> xr.DataArray:
    lookup = ChannelLookup.of(data.coords)
    pairs = [list(pair) for chain in _DOUBLE_BANANA for pair in pairwise(chain)]
    if possible := [pair for pair in pairs if all(map(lookup.find, pair))]:
        return _bipolar(data, possible)

    # A file may repeat a pair, whose names then end in -0 and -1.
    rows = {name: lookup.find(name) or lookup.find(f"{name}-0") for name in map("-".join, pairs)}
    found = {name: own[0] for name, own in rows.items() if own}
    if not found:
        raise ValueError(
            f"No pair of the double banana is among {some_of(data.channel.values)}. Give the "
            "channels their 10-20 names, or list the pairs."
        )
    picked = data.isel(channel=list(found.values())).assign_coords(channel=list(found))
    return with_marks_of_sums(picked, data, np.eye(data.sizes["channel"])[list(found.values())])


def _bipolar(data: xr.DataArray, pairs: list[Any]) -> xr.DataArray:
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise ValueError(f"to={pairs!r} is not valid; give names, or pairs like [('Fp1', 'F7')].")
    names = [f"{anode}-{cathode}" for anode, cathode in pairs]
    if len(set(names)) < len(names):
        raise ValueError("A pair is given twice. Give each once.")
    anodes, cathodes = zip(*pairs, strict=True)
    lookup = ChannelLookup.of(data.coords)
    anode_rows, cathode_rows = list(map(lookup.row, anodes)), list(map(lookup.row, cathodes))
    first, second = data.isel(channel=anode_rows), data.isel(channel=cathode_rows)
    if (by_channel(first, "unit") != by_channel(second, "unit")).any():
        raise ValueError("The two channels of a pair must have one unit. Pair EEG with EEG.")

    coords = {
        axis: (first[axis].variable + second[axis].variable) / 2
        for axis in POSITION
        if axis in data.coords
    }
    if "source_label" in data.coords:
        coords["source_label"] = xr.Variable("channel", names)
    coords["channel"] = xr.Variable("channel", names)
    result = first.copy(deep=False, data=first.data - second.data).assign_coords(coords)
    identity = np.eye(data.sizes["channel"])
    return with_marks_of_sums(
        result, data, identity[anode_rows] + identity[cathode_rows], are_new=True
    )
