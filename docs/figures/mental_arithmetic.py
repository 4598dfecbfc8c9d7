"""Draw the README's figure: ``python docs/figures/mental_arithmetic.py``.

The analysis is that of notebooks/mental-arithmetic.ipynb, which says how to get the data.
"""

import os
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import eegx


def clean_features(study: Path) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as archives:
        eegx.extract_files(
            [study / "Subject0?_?.edf", study / "Subject1[01]_?.edf"],
            archives,
            ["psd", "band_power", "quality"],
            pattern="{subject}_{condition}.edf",
            bands={"alpha": (8, 13)},
            workers=1,
        )
        features = eegx.open_features(archives).load()
    features["condition"] = features.condition.str.replace("1", "rest").str.replace("2", "task")
    return eegx.flag_artifacts(features)


def draw(features: xr.Dataset) -> plt.Figure:
    parietal = features.psd.sel(channel=["P3", "Pz", "P4"], frequency=slice(1, 40))
    alpha = features.band_power.sel(band="alpha")
    result = eegx.stats.contrast(alpha, "condition", levels=["task", "rest"], log=True)
    print("Significant:", *result.channel.values[result.significant.values])

    figure, (left, middle, right) = plt.subplots(
        ncols=3, figsize=(11, 3.1), width_ratios=[4, 3.2, 2.6], layout="constrained"
    )
    eegx.plot.spectrum(parietal, by="condition", ax=left)
    left.set_title("Parietal spectrum")
    eegx.plot.compare(alpha.sel(channel="Pz"), by="condition", ax=middle)
    middle.set_title("Alpha power at Pz")
    eegx.plot.topomap(result.effect_size, mask=result.significant, ax=right)
    right.set_title("Alpha power, task minus rest")
    return figure


if __name__ == "__main__":
    features = clean_features(Path(os.environ["EEGX_DATA"]) / "eegmat")
    draw(features).savefig(Path(__file__).with_name("mental-arithmetic.png"), dpi=130)
