import traceback
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest

from eegx.notices import collecting
from eegx.readers.annotations.files import with_given_annotations
from eegx.readers.source import Source
from eegx.recording.channels import channel_coordinates
from eegx.recording.clock import Clock
from eegx.settings import Reading

START = datetime(2020, 2, 1, 23, 59, tzinfo=UTC).timestamp()
CHANNELS = channel_coordinates(["C3", "C4"], ["eeg"] * 2, ["V"] * 2)


@pytest.fixture
def read(tmp_path):
    """(onset, duration, label) of a file or its content, on a recording at 100 Hz."""

    def read(given, name="a.csv", seconds=600, recording="a.edf", start=START, **options):
        if isinstance(given, str | bytes):
            (tmp_path / name).write_bytes(given.encode() if isinstance(given, str) else given)
            given = tmp_path / name
        source = Source(CHANNELS, [Clock(100, (0, seconds * 100))] * 2, None, start=start)
        reading = Reading(annotations=given, annotation_options=options)
        found = with_given_annotations(source, Path(recording), reading).annotations
        return [(round(a.onset, 6), round(a.duration, 6), a.label) for a in found]

    return read


@pytest.fixture
def raised_by_eegx():
    """A context that lets a refusal pass only if its cause is a ``raise`` of eegx's own."""

    @contextmanager
    def context():
        try:
            with collecting():
                yield
        except ValueError as error:
            last = traceback.extract_tb(error.__cause__.__traceback__)[-1]
            if "eegx" not in Path(last.filename).parts or not last.line.startswith("raise"):
                raise

    return context
