"""One signal's time-frequency image."""

from typing import Any

import matplotlib.pyplot as plt
import xarray as xr
from mpl_toolkits.axes_grid1 import make_axes_locatable

from eegx import distributions, features
from eegx.plot import layout, panels, scales, study
from eegx.recording.groups import group_dims


def tfd(
    data: xr.DataArray,
    kind: str = "swvd",
    *,
    fmax: float | None = None,
    ax: Any = None,
    **parameters: Any,
) -> Any:
    """One signal's time-frequency image, with the signal below it and its spectrum to the left.

    Negative cells, which are interference between components, have the colour of zero.

    Parameters
    ----------
    data
        One signal. Or an image from `eegx.tfd`, whose margins are then its own means. An aggregate
        is averaged over its subjects.
    kind, **parameters
        As for `eegx.tfd`.
    fmax
        The highest frequency shown, in Hz.
    ax
        Axes whose room the image and its margins share.

    Examples
    --------
    >>> import eegx
    >>> signal = eegx.datasets.simulate(16).sel(channel="T7", time=slice(7, 11))
    >>> float(eegx.plot.tfd(signal, fmax=30).get_ylim()[1])
    30.0
    """
    data = panels.require_dims(data, "time", remedy="Pass a signal.")
    if group_dims(data):
        data = study.means_of(data, None).overall()
    data = data.squeeze()
    if others := [dim for dim in data.dims if dim not in ("time", "frequency")]:
        raise ValueError(f"An image shows one signal. Select one along {others[0]!r} with sel.")
    data = data.compute()
    is_image = "frequency" in data.dims
    if is_image:
        data = data.sortby(["frequency", "time"])
    image, label = panels.readable(
        data if is_image else distributions.tfd(data, kind, **parameters)
    )
    if is_image:
        trace, trace_label = image.mean("frequency"), "Mean"
        profile = image.mean("time")
    else:
        trace, trace_label = panels.readable(data.assign_attrs(long_name="Signal"))
        profile = features.psd(
            data,
            window_duration=data.sizes["time"]
            / float(2 * image.frequency[1] * image.sizes["frequency"]),
        )
    image = image.sel(frequency=slice(fmax)).transpose("frequency", "time")

    ax = ax or plt.figure(figsize=(7.5, 4.5), layout="tight").subplots()
    divider = make_axes_locatable(ax)
    below = divider.append_axes("bottom", "25%", pad=0.1, sharex=ax)
    left = divider.append_axes("left", "18%", pad=0.1, sharey=ax)
    time, top = image.time.values, float(image.frequency[-1]) if fmax is None else fmax
    extent = (time[0], time[-1], float(image.frequency[0]), float(image.frequency[-1]))
    brightest = float(image.quantile(0.999))
    shown = ax.imshow(
        layout.on_an_even_grid(image, image.dims),
        scales.COLOURS,
        vmin=0,
        vmax=brightest if brightest > 0 else 1,
        origin="lower",
        aspect="auto",
        extent=extent,
    )
    ax.figure.colorbar(
        shown, divider.append_axes("right", "3%", pad=0.1), label=layout.wrapped(label)
    )
    ax.tick_params(labelleft=False, labelbottom=False)
    below.plot(time, trace, linewidth=0.8)
    below.set(xlabel="Time (s)", ylabel=trace_label, xlim=extent[:2])
    left.plot(profile, profile.frequency, linewidth=0.8)
    left.set(ylabel="Frequency (Hz)", ylim=(extent[2], top), xticks=[])
    left.set_title("Power", fontsize="medium")
    left.invert_xaxis()
    return ax
