"""How time and memory grow with length and workers."""

import tempfile
import time
from pathlib import Path

import eegx
from benchmarks.job import extract, write_edf
from benchmarks.report import table

METHOD = """\
`eegx extract` with the `pyeeg` preset and 4 s segments, as whole processes on two cores. The EEG is
64 channels at 256 Hz in EDF. Long files repeat a simulated minute. Each process is run once. The
threads are compared by the best of seven alternating rounds.
"""


def repeat_edf(minute, path, minutes):
    content = minute.read_bytes()
    size = int(content[184:192])
    with path.open("wb") as file:
        file.write(content[:236] + f"{60 * minutes:<8}".encode() + content[244:size])
        for _ in range(minutes):
            file.write(content[size:])
    return path


def seconds(call, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        minute = write_edf(folder / "minute.edf", 60)
        extract(minute, folder / "warm.nc")
        hour = extract(repeat_edf(minute, folder / "1.edf", 60), folder / "1.nc")
        ten = extract(repeat_edf(minute, folder / "10.edf", 600), folder / "10.nc")

        recording = eegx.open_recording(repeat_edf(minute, folder / "half.edf", 32))
        features = eegx.extract(eegx.segment(recording, 4))
        n_tasks, n_chunks = len(dict(features.__dask_graph__())), recording.data.npartitions
        rounds = [
            [seconds(lambda n=n: features.compute(num_workers=n)) for n in (1, 2)] for _ in range(7)
        ]
        one, two = map(min, zip(*rounds, strict=True))
        reading = seconds(lambda: recording.data.max().compute(num_workers=1), 3)

    longer, larger = ten.seconds / hour.seconds, ten.megabytes / hour.megabytes
    growth = f"{longer:.1f}× the time, {larger:.2f}× the memory"
    cases = [("EEG, 1 h", hour, ""), ("EEG, 10 h", ten, growth)]
    rows = [[case, f"{u.seconds:.0f} s", f"{u.megabytes:.0f} MB", note] for case, u, note in cases]
    parts = [
        ["Speed of two threads against one, computation only", f"{one / two:.2f}×"],
        ["Computing one chunk (2 min of EEG) on one thread", f"{one / n_chunks:.2f} s"],
        ["Reading one chunk from a file cached in memory", f"{1e3 * reading / n_chunks:.0f} ms"],
        ["Dask tasks per chunk, before Dask merges them", f"{n_tasks / n_chunks:.1f}"],
    ]
    whole = table(["Input", "Time", "Peak memory", "Against 1 h"], rows)
    return f"{METHOD}\n{whole}\n{table(['Measure', 'Result'], parts)}"
