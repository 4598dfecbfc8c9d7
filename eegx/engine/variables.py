"""From requests and signals to one variable for each request, without labels."""

from collections.abc import Hashable

import xarray as xr
from dask.base import is_dask_collection

from eegx.engine.lifting import lift
from eegx.engine.plan import Context, Planned, compile_program, plan
from eegx.engine.request import Request
from eegx.engine.user_code import frozen


def compute_variables(
    signals: xr.Variable, requests: list[Request], context: Context
) -> tuple[list[Planned], dict[Hashable, xr.Variable]]:
    """The plan, and the variables in the order in which they were asked for."""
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
    """As one program. Its features are all per signal, or all across channels."""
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
    """Those of the data, in its order, with a pair's second channel after its first."""
    dims = [dim for dim in signals.dims if dim != "time"]
    if item.request.feature.is_pairwise:
        dims.insert(dims.index("channel") + 1, "other_channel")
    return dims
