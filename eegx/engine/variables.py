"""From requests and signals to one variable for each request, without labels."""

from collections.abc import Hashable

import xarray as xr
from dask.base import is_dask_collection

from eegx.engine.bands import BandsLike
from eegx.engine.lifting import lift
from eegx.engine.plan import Context, Planned, compile_program, plan
from eegx.engine.request import Request
from eegx.engine.user_code import frozen
from eegx.recording.passband import PassBand


def compute_variables(
    signals: xr.Variable,
    requests: list[Request],
    bands: BandsLike,
    sfreq: float | None,
    passband: PassBand,
    channel_types: tuple[str, ...] = (),
    signal_units: tuple[str, ...] = (),
) -> tuple[list[Planned], dict[Hashable, xr.Variable]]:
    n_channels = signals.sizes.get("channel")
    groups = channel_types or ("",) * signals.sizes.get("channel", 1)
    context = Context(
        signals.sizes["time"], sfreq, bands, n_channels, passband, groups, signal_units
    )
    if is_dask_collection(signals):  # it runs later, perhaps after an edit, and perhaps elsewhere
        requests = frozen(requests)
    planned = plan(requests, context)
    remaining = [dim for dim in signals.dims if dim != "time"]
    if taken := {dim for item in planned for dim in item.sizes} & {*remaining}:
        raise ValueError(f"A feature adds the dimension {taken.pop()!r}. Rename the data's own.")

    variables = {}
    for across_channels in (False, True):
        group = [p for p in planned if p.request.feature.across_channels == across_channels]
        if not group:
            continue
        is_lone = across_channels and n_channels is None
        given = signals.set_dims(("channel", *signals.dims)) if is_lone else signals
        dims, arrays = lift(compile_program(group, context), given)
        for item, array in zip(group, arrays, strict=True):
            variable = xr.Variable((*dims, *item.sizes), array)
            if is_lone:
                variable = variable.squeeze("channel")
            order = list(remaining)
            if item.request.feature.is_pairwise:
                order.insert(order.index("channel") + 1, "other_channel")
            variables[item.request.name] = variable.transpose(*order, ...)
    return planned, {request.name: variables[request.name] for request in requests}
