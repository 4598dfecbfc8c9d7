import edfio
import pytest

from tests.signals import eeg_like


@pytest.fixture
def edf(tmp_path):
    """Write four seconds of channels: labels in µV, or (label, unit)."""

    def write(channels, name="a.edf", annotations=None):
        described = [(each, "uV") if isinstance(each, str) else each for each in channels]
        signals = [
            edfio.EdfSignal(50 * values, 128, label=label, physical_dimension=unit)
            for values, (label, unit) in zip(eeg_like(len(channels), 512), described, strict=True)
        ]
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        edfio.Edf(signals, annotations=annotations).write(path)
        return path

    return write
