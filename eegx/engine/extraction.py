"""Compute features of a recording as labeled variables, or one feature of a bare array."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from dask.base import is_dask_collection

from eegx.engine.declaration import FOR_UNIT, Coordinate
from eegx.engine.plan import Context, Planned, compile_program, plan
from eegx.engine.program import lift
from eegx.engine.requests import BandsLike, FeaturesLike, Request, parse_request
from eegx.engine.user_code import digests_of, frozen
from eegx.recording import units
from eegx.recording.arrays import as_recording, as_samples, require_real
from eegx.recording.geometry import warn_of_inactive_projectors
from eegx.recording.marks import is_masked, noting_marks
from eegx.recording.passband import (
    PASSBAND,
    PassBand,
    across_bands,
    is_by_band,
    passband_of,
    warn_if_passband_is_lost,
    with_passband_of,
)
from eegx.recording.provenance import CARRIED, extended, recipe_with, source_coordinate, to_json
from eegx.recording.schema import ADDED_DIMS, combined, with_partners
from eegx.recording.time import is_continuous, read_clock, timeless_coords
from eegx.validation import POSITIVE, some_of

_OF_SAMPLES = ("time_origin", "annotated", *PASSBAND)  # coordinates that features do not inherit
DIAGNOSTIC = "diagnostic"  # an attribute of the variables that a classifier leaves out


def _compute_variables(
    signals: xr.Variable, requests: list[Request], context: Context
) -> tuple[list[Planned], dict[Hashable, xr.Variable]]:
    """Return the plan, and the variables in the order in which they were asked for."""
    if is_dask_collection(signals):  # it runs later, perhaps after an edit, and perhaps elsewhere
        requests = frozen(requests)
    planned = plan(requests, context)
    _require_free_dims(planned, signals)

    per_signal = [item for item in planned if not item.request.feature.across_channels]
    across_channels = [item for item in planned if item.request.feature.across_channels]
    variables: dict[str, xr.Variable] = {}
    for group in (per_signal, across_channels):
        if group:
            variables |= _run_together(group, signals, context)
    return planned, {request.name: variables[request.name] for request in requests}


def _require_free_dims(planned: list[Planned], signals: xr.Variable) -> None:
    added = {dim for item in planned for dim in item.sizes}
    remaining = set(signals.dims) - {"time"}
    if taken := added & remaining:
        raise ValueError(f"A feature adds the dimension {taken.pop()!r}. Rename the data's own.")


def _run_together(
    group: list[Planned], signals: xr.Variable, context: Context
) -> dict[str, xr.Variable]:
    """Run features as one program. They are all per signal, or all across channels."""
    program = compile_program(group, context)
    # Data without channels is passed as one channel to a feature that expects them.
    lacks_channel = program.across_channels and context.n_channels is None
    given = signals.set_dims(("channel", *signals.dims)) if lacks_channel else signals
    dims, arrays = lift(program, given)

    variables: dict[str, xr.Variable] = {}
    for item, array in zip(group, arrays, strict=True):
        variable = xr.Variable((*dims, *item.sizes), array)
        if lacks_channel:
            variable = variable.squeeze("channel")
        variables[item.request.name] = variable.transpose(*_leading_dims(item, signals), ...)
    return variables


def _leading_dims(item: Planned, signals: xr.Variable) -> list[Hashable]:
    """List the data's dimensions but time, with a pair's second channel after its first."""
    dims = [dim for dim in signals.dims if dim != "time"]
    if item.request.feature.is_pairwise:
        dims.insert(dims.index("channel") + 1, "other_channel")
    return dims


def extract(
    data: xr.DataArray,
    features: FeaturesLike = "pyeeg",
    *,
    bands: BandsLike = None,
    sfreq: float | None = None,
) -> xr.Dataset:
    """Compute features of every signal in `data`.

    Lazy data gives a lazy result, and nothing is read until it is computed or saved. Data in
    memory is computed at once, on all cores. Work that features share is done once.

    Parameters
    ----------
    data
        A DataArray with a ``time`` dimension and any others.
    features
        A name, a preset, a list of them, or a mapping from name to parameters. A preset passes
        each parameter to the members that take it. The key ``"feature"`` lets one feature appear
        under several names. `list_features` shows what there is.
    bands
        Edges in Hz, or a mapping such as ``{"alpha": (8, 13)}``, for all band features. By default
        delta 0.5–4, theta 4–7, alpha 7–12, beta 12–30 and gamma 30–100.
    sfreq
        The sampling rate in Hz, for data with no ``time`` coordinate.

    Returns
    -------
    xarray.Dataset
        A variable for each feature, on the dimensions of `data` other than ``time``, with the
        attributes ``long_name``, ``units``, ``parameters`` and ``revision``.

    Examples
    --------
    >>> import eegx
    >>> segments = eegx.segment(eegx.datasets.simulate(20), duration=4)
    >>> request = {"rir": {}, "hfd_20": {"feature": "higuchi_fd", "kmax": 20}}
    >>> features = eegx.extract(segments, request, bands={"slow": (1, 8), "fast": (8, 30)})
    >>> features.rir.dims, features.hfd_20.parameters
    (('channel', 'segment', 'band'), '{"kmax": 20}')
    """
    return extract_labeled(data, parse_request(features), bands, sfreq)


def extract_labeled(
    data: xr.DataArray, requests: list[Request], bands: BandsLike, sfreq: float | None
) -> xr.Dataset:
    data = as_recording(data)
    warn_of_inactive_projectors(data)
    sfreq = _even_rate(data, sfreq)
    require_real(data.dtype)
    if is_by_band(data):
        require_no_band_features(requests)
    unit_by_signal = units.of_signals(data)
    context = _context(
        data.variable,
        sfreq,
        bands,
        passband=passband_of(data),
        channel_types=_channel_types(data),
        signal_units=tuple(map(str, np.unique(unit_by_signal.values.astype(str)))),
    )
    planned, variables = _compute_variables(data.variable, requests, context)

    if bounded := [item.request.name for item in planned if item.request.feature.uses_passband]:
        warn_if_passband_is_lost(data, some_of(bounded))
    kept = combined(timeless_coords(data, but=_OF_SAMPLES), source_coordinate(data))
    added = _added_coords(planned, data)
    _require_free_names(set(variables), set(added), dims=set(data.dims), kept=set(kept))
    unit = units.unit_of(data)
    for item in planned:
        name = item.request.name
        if FOR_UNIT in item.values:
            variables[name] = variables[name].where(unit_by_signal == item.values[FOR_UNIT])
        variables[name].attrs = _feature_attrs(item, unit, data)
        variables[name].encoding[units.AS_EXTRACTED] = True
    attrs = _dataset_attrs(data, requests, bands, sfreq)
    result = xr.Dataset(variables, kept.assign(added), attrs)
    result = with_partners(result) if is_masked(data) else noting_marks(result)
    return with_passband_of(result, data) if "frequency" in added else result


def extract_bare(data: Any, request: Request, bands: BandsLike, sfreq: float | None) -> Any:
    """Compute one feature of an array whose last axes are ([channel,] time)."""
    if sfreq is not None:
        POSITIVE.check("sfreq", sfreq)
    values = as_samples(data)
    dims = [*(f"axis_{axis}" for axis in range(values.ndim - 2)), "channel", "time"]
    signals = xr.Variable(dims[-values.ndim :], values)
    context = _context(signals, sfreq, bands, PassBand())
    _, variables = _compute_variables(signals, [request], context)
    result = variables[request.name].data
    return float(result) if isinstance(result, np.ndarray) and result.ndim == 0 else result


def require_no_band_features(requests: list[Request]) -> None:
    with_bands = [request.name for request in requests if "bands" in request.feature.supplied]
    if not with_bands:
        return
    others = [request.name for request in requests if request.name not in with_bands]
    remedy = f", and ask here for {', '.join(others)}" if others else ""
    raise ValueError(
        f"filter_bank has divided the data into bands, which {', '.join(with_bands)} would do "
        f"again. Extract {'those' if len(with_bands) > 1 else 'that'} from the data without "
        f"filter_bank{remedy}."
    )


def _context(
    signals: xr.Variable,
    sfreq: float | None,
    bands: BandsLike,
    passband: PassBand,
    channel_types: tuple[str, ...] = (),
    signal_units: tuple[str, ...] = (),
) -> Context:
    one_group = ("",) * signals.sizes.get("channel", 1)  # for channels of unknown types
    return Context(
        n_samples=signals.sizes["time"],
        sfreq=sfreq,
        bands=bands,
        n_channels=signals.sizes.get("channel"),
        passband=passband,
        channel_groups=channel_types or one_group,
        signal_units=signal_units,
    )


def _channel_types(data: xr.DataArray) -> tuple[str, ...]:
    if "channel_type" not in data.coords or data.channel_type.dims != ("channel",):
        return ()
    return tuple(map(str, data.channel_type.values))


def _even_rate(data: xr.DataArray, sfreq: float | None) -> float | None:
    clock = read_clock(data, sfreq)
    if clock is not None and len(clock.onsets) > 1:
        raise ValueError(
            f"time is uneven: it has a gap or a boundary before {clock.onsets[1]:g} s. "
            "Cut the recording with eegx.segment, which never spans a gap."
        )
    return None if clock is None else clock.sfreq


def _added_coords(planned: list[Planned], data: xr.DataArray) -> dict[str, Coordinate]:
    coords: dict[str, Coordinate] = {}
    for item in planned:
        for name, coord in item.coords.items():
            first = coords.setdefault(name, coord)
            if not np.array_equal(first.labels, coord.labels):
                raise ValueError(
                    f"{item.request.name} has another {name!r} coordinate than the features "
                    "before it. Extract it in a call of its own."
                )
        if item.request.feature.is_pairwise and "channel" in data.coords:
            coords["other_channel"] = Coordinate("other_channel", data.channel.values, {})
    return coords


def _require_free_names(
    features: set[Hashable], added: set[Hashable], dims: set[Hashable], kept: set[Hashable]
) -> None:
    """Refuse names that clash. `added` are the features' coordinates; `dims`, `kept` the data's."""
    clashing_features = features & (dims | kept | added)
    clashing_coords = added & kept
    if clashes := clashing_features | clashing_coords:
        raise ValueError(
            f"{clashes.pop()!r} names both a result and a coordinate. Rename the coordinate, or "
            "the feature as in {'new_name': {'feature': 'old_name'}}."
        )


def _feature_attrs(item: Planned, unit: str, data: xr.DataArray) -> dict[str, Any]:
    feature = item.request.feature
    attrs: dict[str, Any] = {
        "long_name": feature.long_name,
        "units": units.derive(feature.units, unit),
        "parameters": to_json(item.parameters),
        "revision": feature.revision,
    }
    if feature.dims:
        attrs[ADDED_DIMS] = " ".join(feature.dims)
    if "frequency" in feature.dims:
        attrs |= across_bands(data).as_spectrum_attrs()
    if feature.is_diagnostic:
        attrs[DIAGNOSTIC] = 1
    return attrs


def _dataset_attrs(
    data: xr.DataArray, requests: list[Request], bands: BandsLike, sfreq: float | None
) -> dict[str, Any]:
    attrs = {key: data.attrs[key] for key in CARRIED if key in data.attrs}
    if sfreq is not None:
        attrs["sfreq"] = sfreq
    attrs |= extended(data, "code_digests", digests_of(requests))
    attrs["recipe"] = recipe_with(
        data,
        whole=is_continuous(data) or None,
        bands=bands,
        features={request.name: request.recipe for request in requests},
    )
    return attrs
