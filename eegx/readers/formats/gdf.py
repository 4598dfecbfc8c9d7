"""GDF, where MNE misses most units and resamples the slower channels."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegx.kernels.jit import Floats
from eegx.readers import mne_private
from eegx.readers.formats.edf_header import BLOCK, decode
from eegx.readers.mne_objects import describe_channels
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.channels import infer_type
from eegx.recording.clock import Clock

_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}  # of GDF 2
_BYTES_BEFORE_UNIT = 96  # each signal's label and transducer


def check(path: Path, options: dict[str, Any]) -> None:
    if options.keys() & {"exclude", "include"}:
        raise ValueError("with exclude or include, MNE reads the wrong channels. Use picks")
    with path.open("rb") as file:
        head = file.read(BLOCK)
    if not head.startswith(b"GDF"):
        raise ValueError("it does not begin as a GDF file does")
    if not 0 < BLOCK * _n_signals(head) < path.stat().st_size:
        raise ValueError(f"its header is damaged: it claims {_n_signals(head)} signals")


def mend(source: Source, raw: Any, path: Path) -> Source:
    in_header = _stated_units(path)
    stated = [in_header[signal] for signal in mne_private.gdf_signal_numbers(raw)]
    # Where MNE has scaled to volts, volts they are.
    is_scaled = mne_private.gdf_is_scaled(raw)
    stated = ["V" if scaled else unit for unit, scaled in zip(stated, is_scaled, strict=True)]
    types = [infer_type(*channel) for channel in zip(raw.ch_names, stated, strict=True)]

    fastest = source.clocks[0]
    slower = mne_private.slowdowns(raw).tolist()
    raws = {factor: mne_private.without_resampling(raw, factor) for factor in set(slower)}
    return replace(
        source,
        channels=describe_channels(raw.info, types, list(map(units.recognise, stated))),
        clocks=[Clock(fastest.sfreq / f, (0, round(fastest.n_samples / f))) for f in slower],
        read=partial(_read, [raws[factor] for factor in slower]),
    )


def _is_version_1(head: bytes) -> bool:
    return head[4:5] == b"1"  # as in "GDF 1.25"


def _n_signals(head: bytes) -> int:
    field = head[252:256] if _is_version_1(head) else head[252:254]
    return int.from_bytes(field, "little")


def _stated_units(path: Path) -> list[str]:
    """Version 1 has eight bytes of text for each. Version 2 has six, and then two for a code."""
    with path.open("rb") as file:
        head = file.read(BLOCK)
        count = _n_signals(head)
        file.seek(BLOCK + _BYTES_BEFORE_UNIT * count)
        block = file.read(8 * count)
    width = 8 if _is_version_1(head) else 6
    texts = [decode(block[at : at + width]).strip(" \0") for at in range(0, width * count, width)]
    codes = np.frombuffer(block[width * count :], "<u2").tolist() or [0] * count
    return [_UNIT_CODES.get(code, text) for code, text in zip(codes, texts, strict=True)]


def _read(raws: list[Any], rows: list[int], start: int, stop: int) -> Floats:
    return raws[rows[0]].get_data(rows, start, stop)
