"""The one place where the channels of any format get their final names, types and positions."""

from collections.abc import Mapping
from pathlib import Path

from eegx.readers.channels import options, positions
from eegx.readers.channels.guessing import leave_out_others
from eegx.readers.channels.records import Channel, from_coordinates, to_coordinates
from eegx.readers.channels.table import apply_channel_table
from eegx.readers.reading import Reading
from eegx.readers.source import Source
from eegx.recording.provenance import plain


def settle_channels(source: Source, reading: Reading, sidecars: Mapping[str, Path]) -> None:
    """A user's word goes before a sidecar's, that before the file's, and guesses come last."""
    channels = from_coordinates(source.channels, are_guessed=not source.has_stated_types)
    as_read = [vars(channel).copy() for channel in channels]

    if "channels" in sidecars:
        apply_channel_table(channels, sidecars["channels"])
    if "electrodes" in sidecars and reading.montage is None:
        table, coordsystem = sidecars["electrodes"], sidecars.get("coordsystem")
        source.notes.append(positions.apply_electrodes(channels, table, coordsystem))

    if reading.channels is not None:
        options.apply_names(channels, plain(reading.channels))
        if not isinstance(reading.channels, Mapping):  # each column is known now
            source.needs_picks = None
    if reading.channel_types is not None:
        options.apply_types(channels, reading.channel_types)
    leave_out_others(channels, source)
    if reading.montage is not None:
        positions.apply_montage(channels, reading.montage)

    source.type_reasons = [channel.reason for channel in channels]
    if list(map(vars, channels)) != as_read:
        _replace_channels(source, channels)


def _replace_channels(source: Source, channels: list[Channel]) -> None:
    before = source.channels["channel"].values.tolist()
    source.channels = to_coordinates(channels)
    renamed = dict(zip(before, source.channels["channel"].values.tolist(), strict=True))
    source.annotations = [
        annotation._replace(channels=tuple(renamed.get(name, name) for name in annotation.channels))
        for annotation in source.annotations
    ]
