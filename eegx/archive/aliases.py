"""One name for an electrode that some archives call T3 and others T7."""

from dataclasses import replace

import numpy as np

from eegx.archive.decoding import Field, Outline
from eegx.recording.electrodes import modern_names

_DIMS = ("channel", "other_channel")


def with_shared_names(outlines: list[Outline]) -> list[Outline]:
    """An old name stays unless another archive has the modern one."""
    # Most archives share one Field, so the work is done for each that is distinct.
    fields = {outline.coords[dim] for outline in outlines for dim in _DIMS if dim in outline.coords}
    names = {field: np.ravel(field.values).tolist() for field in fields if field.dtype.kind in "UO"}
    in_use = set[str]().union(*names.values())
    renamed: dict[Field, Field] = {}
    for field, own in names.items():
        pairs = zip(own, modern_names(list(map(str, own))), strict=True)
        shared = [modern if modern in in_use else name for name, modern in pairs]
        if shared != own:
            values = np.reshape(shared, np.shape(field.values))
            renamed[field] = replace(field, values=values, dtype=values.dtype)
    if not renamed:
        return outlines
    return [
        replace(outline, coords={k: renamed.get(v, v) for k, v in outline.coords.items()})
        for outline in outlines
    ]
