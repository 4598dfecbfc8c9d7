"""Write XDF files as its specification describes them."""

import struct

import numpy as np


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, name, kind, rate, stamps, values, labels=(), offset=0.0):
    """`values` is (time, channel), or a text for each stamp."""
    is_text = isinstance(values, list)
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if is_text else values.shape[1]}</channel_count>"
        f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    cells = [bytes([1, len(v)]) + v.encode() if is_text else v.tobytes() for v in values]
    rows = [struct.pack("<Bd", 8, at) + cell for at, cell in zip(stamps, cells, strict=True)]
    owner = struct.pack("<I", number)
    chunks = [chunk(2, owner + header.encode())]
    chunks += [chunk(4, owner + struct.pack("<dd", stamps[0] + at, offset)) for at in (0, 5, 10)]
    for part in (rows[first : first + 100] for first in range(0, len(rows), 100)):
        chunks.append(chunk(3, owner + struct.pack("<BI", 4, len(part)) + b"".join(part)))
    return b"".join(chunks)


def eeg_stream(stamps, name="amp", number=1):
    values = np.arange(2.0 * len(stamps)).reshape(-1, 2) % 17
    return stream(number, name, "EEG", 100, stamps, values, ["Cz", "Pz"])


def write_xdf(path, *streams):
    path.write_bytes(b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams))
    return path
