"""Fit requests to the data's length and rate, and compile them to a program.

All that can be wrong with a request is found here, before any sample is read.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegx.engine.declaration import Computation, Coordinate, call_hook
from eegx.engine.program import SIGNALS, Output, Program, Step
from eegx.engine.requests import (
    Bands,
    BandsLike,
    Request,
    band_coordinates,
    resolve_bands,
    warn_of_stop_bands,
)
from eegx.notices import collecting, warn
from eegx.recording.passband import PassBand

# A rate this near a whole number is that number, as a clock measured it.
WHOLE_RATE_TOLERANCE = 2.001e-4  # 0.02%, with room for rounding


@dataclass(frozen=True)
class Context:
    """The facts that all the requests of a call share."""

    n_samples: int
    sfreq: float | None
    bands: BandsLike
    n_channels: int | None
    passband: PassBand
    channel_groups: tuple[str, ...]  # equal for channels of one type
    signal_units: tuple[str, ...]  # those that occur; none for a bare array


@dataclass(frozen=True)
class Planned:
    """A request whose parameters and dimensions are all resolved."""

    request: Request
    values: dict[str, Any]  # its parameters and the supplied arguments
    sizes: dict[str, int]  # of the dimensions that it adds
    coords: dict[str, Coordinate]

    @property
    def parameters(self) -> dict[str, Any]:
        of_the_data = ("n_samples", "sfreq", "channel_groups")
        recorded = self.request.feature.recorded(self.values)
        return {k: v for k, v in recorded.items() if k not in of_the_data}

    def values_for(self, computation: Computation) -> dict[str, Any]:
        return self.values | self.request.feature.held_at_default(computation)


def plan(requests: Sequence[Request], context: Context) -> list[Planned]:
    """Plan requests at the whole rate, if one is near, so that no bin crosses a band's edge."""
    nominal = _nominal_rate(context.sfreq)
    if nominal != context.sfreq:
        with suppress(ValueError):  # a band may hold a bin at the exact rate only
            return _plan_all(requests, replace(context, sfreq=nominal))
    return _plan_all(requests, context)


def _nominal_rate(sfreq: float | None) -> float | None:
    if sfreq is not None and math.isclose(sfreq, round(sfreq), rel_tol=WHOLE_RATE_TOLERANCE):
        return float(round(sfreq))
    return sfreq


def _plan_all(requests: Sequence[Request], context: Context) -> list[Planned]:
    with collecting() as notices:  # features that share their work would each give its warning
        planned = [_plan_one(request, context) for request in requests]
    for text in notices:
        warn(text)
    return planned


def _plan_one(request: Request, context: Context) -> Planned:
    try:
        values = _resolve(request, context)
        sizes, coords = _dimensions(request, context, values)
        return Planned(request, values, sizes, coords)
    except ValueError as error:
        raise ValueError(f"{request.feature.name}: {error}") from None


def compile_program(planned: Sequence[Planned], context: Context) -> Program:
    """Compile one program for features that are all per signal, or all across channels."""
    steps: list[Step] = []

    def place(computation: Computation, item: Planned) -> int:
        """Add its step after those that it needs, and return the step's number."""
        inputs = [place(need, item) for need in computation.needs]
        if len(computation.inputs) > len(inputs):
            inputs.insert(0, SIGNALS)
        values = item.values_for(computation)
        arguments = {key: values[key] for key in computation.keywords}
        step = Step(computation.function, tuple(inputs), arguments)
        if step not in steps:  # an equal step is shared
            steps.append(step)
        return steps.index(step)

    outputs = []
    width = 0
    for item in planned:
        feature = item.request.feature
        output = Output(
            feature=feature.name,
            step=place(feature.computation, item),
            start=width,
            shape=tuple(item.sizes.values()),
            if_flat=feature.if_flat,
            is_pairwise=feature.is_pairwise,
        )
        outputs.append(output)
        width += math.prod(output.shape)

    return Program(
        steps=tuple(steps),
        outputs=tuple(outputs),
        width=width,
        workspace=_workspace(planned, context),
        across_channels=planned[0].request.feature.across_channels,
        code_digests=tuple(item.request.feature.code_digest for item in planned),
    )


def _workspace(planned: Sequence[Planned], context: Context) -> int:
    """Return the most bytes that any step needs for one signal."""
    needs = [8 * context.n_samples]  # the signal itself, as float64
    for item in planned:
        for computation in item.request.feature.computation.lineage:
            if computation.workspace:
                needs.append(call_hook(computation.workspace, item.values_for(computation)))
    return int(max(needs))


def _resolve(request: Request, context: Context) -> dict[str, Any]:
    """Collect every value that the feature's functions may ask for."""
    feature = request.feature
    # A signal too short to have a rate should be told that it is short.
    _require_samples(2, request, context)
    values = request.parameters | _supplied(request, context)
    minimums = [
        _min_samples(computation, values | feature.held_at_default(computation))
        for computation in feature.computation.lineage
    ]
    _require_samples(max(minimums), request, context)
    return _after_resolve_hooks(values, request, context)


def _supplied(request: Request, context: Context) -> dict[str, Any]:
    """Return the arguments that come from the data and the call, and not from the request."""
    wanted = request.feature.supplied
    values: dict[str, Any] = {"n_samples": context.n_samples}
    if "sfreq" in wanted:
        if context.sfreq is None:
            raise ValueError("the sampling rate is unknown. Pass sfreq=, in Hz.")
        values["sfreq"] = context.sfreq
        if "bands" in wanted:
            values["bands"] = resolve_bands(context.bands, context.sfreq)
            _check_passband(values["bands"], request, context)
    if "channel_groups" in wanted:
        values["channel_groups"] = context.channel_groups
    return values


def _after_resolve_hooks(
    values: dict[str, Any], request: Request, context: Context
) -> dict[str, Any]:
    """Run the resolve hooks in turn. Each sees what the hooks before it have replaced."""
    circumstances = {
        "passband": context.passband,
        "given": request.given,
        "signal_units": context.signal_units,
    }
    for computation in request.feature.computation.lineage:
        if computation.resolve:
            held = request.feature.held_at_default(computation)
            replaced = call_hook(computation.resolve, circumstances | values | held) or {}
            values = values | {name: new for name, new in replaced.items() if name not in held}
    return values


def _min_samples(computation: Computation, values: dict[str, Any]) -> int:
    minimum = computation.min_samples
    return call_hook(minimum, values) if callable(minimum) else minimum


def _check_passband(bands: Bands, request: Request, context: Context) -> None:
    """Warn of bands that a filter removed. A default band's power may rightly be almost none."""
    if context.bands is not None:
        warn_of_stop_bands(bands, context.passband)
    elif request.feature.across_channels:  # what leaks looks like coupling, however weak it is
        warn_of_stop_bands(bands, context.passband.with_slopes())


def _require_samples(minimum: int, request: Request, context: Context) -> None:
    if context.n_samples >= minimum:
        return
    parameters = request.feature.recorded(request.parameters)
    given = ", ".join(f"{k}={v}" for k, v in parameters.items() if v is not None)
    for_given = f" for {given}" if given else ""
    seconds = f" ({minimum / context.sfreq:.3g} s)" if context.sfreq else ""
    raise ValueError(
        f"signals of {context.n_samples} samples are too short{for_given}. "
        f"Use segments of at least {minimum} samples{seconds}."
    )


def _dimensions(
    request: Request, context: Context, values: dict[str, Any]
) -> tuple[dict[str, int], dict[str, Coordinate]]:
    sizes: dict[str, int] = {}
    coords: dict[str, Coordinate] = {}
    for dim in request.feature.dims:
        if dim == "other_channel":
            if context.n_channels is None:
                raise ValueError("it compares channels, so the data needs a 'channel' dimension.")
            sizes[dim] = context.n_channels
            continue
        if dim == "band":
            coords |= band_coordinates(values["bands"], values["sfreq"])
        else:
            labels = request.feature.coords[dim]
            labels = call_hook(labels, values) if callable(labels) else labels
            coords[dim] = Coordinate(dim, np.asarray(labels), getattr(labels, "attrs", {}))
        sizes[dim] = len(coords[dim].labels)
    return sizes, coords
