"""MATLAB files of any version: plain arrays, and the structs of FieldTrip and EEGLAB."""

import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from eegx.readers.formats import bag, eeglab_struct, fieldtrip, named_arrays
from eegx.readers.formats.guards import SAMPLE_BYTES, as_damage, require_modest
from eegx.readers.source import Source
from eegx.validation import require, some_of

HEADER_BYTES, TAG_BYTES, BLOCK_BYTES = 128, 8, 2**14
COMPRESSED = 15  # the type of an element


class _Toolbox(NamedTuple):
    kind: str
    fields: set[str]
    read: Callable[[dict[str, Any], str | int | None], Source]


_TOOLBOXES = (
    _Toolbox(fieldtrip.KIND, fieldtrip.FIELDS, fieldtrip.read),
    _Toolbox(eeglab_struct.KIND, eeglab_struct.FIELDS, eeglab_struct.read),
)


def read(
    path: Path,
    *,
    sfreq: float | None,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    values = dict(_walk("", _load(path)))
    structs = _toolbox_structs(values)
    if variable is None and len(structs) > 1:
        raise ValueError(f"it holds the recordings {some_of(structs)}. Name one with variable=")
    name = next(iter(structs), None) if variable is None else variable
    if name not in structs:
        labels = None if label_column is None else str(label_column)
        return named_arrays.read(_as_bag(values), sfreq, variable, axes, labels)
    if axes is not None:
        raise ValueError("it is a struct that states its axes. Leave axes out")
    toolbox = structs[name]
    with as_damage(toolbox.kind):
        return toolbox.read(values[name], label_column)


def is_matlab(path: Path) -> bool:
    """Version 4 has no signature, but begins with a small number."""
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    return head.startswith(b"MATLAB") or head.endswith((b"IM", b"MI")) or 0 in head[:4]


def has_signals(path: Path) -> bool:
    values = dict(_walk("", _load(path)))
    return bool(_toolbox_structs(values)) or bag.has_signals(_as_bag(values))


def _toolbox_structs(values: dict[str, Any]) -> dict[str, _Toolbox]:
    """Find the structs that a toolbox wrote."""
    return {
        name: toolbox
        for name, value in values.items()
        for toolbox in _TOOLBOXES
        if isinstance(value, dict) and value.keys() >= toolbox.fields
    }


def _walk(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every value, with those inside structs and cells, under names such as ``runs[0].eeg``."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list) and all(isinstance(item, str | int | float) for item in value):
        value = np.array(value)
    if isinstance(value, dict) and "freq" in str(value.get("dimord")):
        return  # FieldTrip's spectra, which would pass for epochs
    yield name, value
    if isinstance(value, dict):
        for field, item in value.items():
            if field != "cfg":  # FieldTrip's history, which may hold copies of anything
                yield from _walk(f"{name}.{field}".lstrip("."), item)
    elif isinstance(value, list):
        for at, item in enumerate(value):
            yield from _walk(f"{name}[{at}]", item)


def _as_bag(values: dict[str, Any]) -> bag.Bag:
    arrays = {
        name: np.asarray(value).squeeze()
        for name, value in values.items()
        if isinstance(value, np.ndarray | np.generic | str | int | float)
    }
    for name, value in values.items():
        if name.endswith("chanlocs"):  # EEGLAB's list of channels, saved beside a plain array
            labels = eeglab_struct.column(value, "labels")
            arrays[f"{name}.labels"] = np.array(list(map(str, labels)), str).squeeze()
    return arrays


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import matlab  # slow to import

    # The libraries warn of MATLAB objects, which hold no samples that they could give.
    with as_damage("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as file:
            version, _ = matlab.matfile_version(file)
            if version == 1:
                _require_modest_elements(path, file)
        if version == 2:
            variables = _load_hdf5(path)
        else:
            shapes = [shape for _, shape, kind in matlab.whosmat(path) if kind != "sparse"]
            require_modest(path, SAMPLE_BYTES * sum(map(math.prod, shapes)))
            variables = matlab.loadmat(path, simplify_cells=True)
    return {name: value for name, value in variables.items() if name[:1].isalpha()}


def _require_modest_elements(path: Path, file: BinaryIO) -> None:
    """Count what the compressed variables give, and keep none of it: a stated size may be false."""
    file.seek(0)
    order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
    expanded = 0
    while tag := file.read(TAG_BYTES):
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        inflater = zlib.decompressobj()
        while kind == COMPRESSED and (block := file.read(min(BLOCK_BYTES, end - file.tell()))):
            expanded += len(inflater.decompress(block))
            require_modest(path, expanded)
        file.seek(end)


def _load_hdf5(path: Path) -> dict[str, Any]:
    h5py = require("h5py", extra="formats", purpose="MATLAB 7.3")
    pymatreader = require("pymatreader", extra="formats", purpose="MATLAB 7.3")
    sizes = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda name, item: sizes.append(getattr(item, "nbytes", 0)))
    require_modest(path, sum(sizes))
    return pymatreader.read_mat(path, ignore_fields=["cfg", "#subsystem#"])
