"""Extract the features of many files.

This thread opens the recordings and builds their graphs, one after another. Each archive then has
a thread of its own, which hands blocks to the shared workers and writes what comes back. Several
short recordings are under way at once, and a long one fills the workers by itself.
"""

import os
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from eegx.archive.origin import ATTRIBUTE as JOB
from eegx.archive.writing import require_replaceable, write_archive
from eegx.batch import ledger
from eegx.batch.discovery import find_recordings
from eegx.batch.progress import Progress
from eegx.batch.recipe import Recipe, apply, make_recipe
from eegx.engine.bands import BandsLike
from eegx.engine.request import FeaturesLike
from eegx.execution.pools import start_workers
from eegx.execution.streaming import Workers
from eegx.notices import collecting, warn
from eegx.readers.opening import open_with_source
from eegx.recording.channels import Picks
from eegx.storage.drafts import remove_abandoned_drafts
from eegx.storage.files import PathLike
from eegx.validation import one_line

MOST_FILES_AT_ONCE = 64


def extract_files(
    paths: PathLike | Iterable[PathLike],
    output: PathLike,
    features: FeaturesLike | None = None,
    *,
    recipe: PathLike | Mapping[str, Any] | None = None,
    duration: float | None = None,
    overlap: float | None = None,
    whole: bool = False,
    bands: BandsLike = None,
    picks: Picks = None,
    sfreq: float | None = None,
    unit: str | None = None,
    annotations: PathLike | None = None,
    reader_options: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Write an archive of features for each recording. This is ``eegx extract``.

    An archive whose recording and recipe have not changed is skipped, so an interrupted run goes
    on where it stopped. A file that fails does not stop the others: look at the result.

    Parameters
    ----------
    paths
        Files, glob patterns, folders or BIDS trees.
    output
        A folder; or for one recording, a file ending in ``.nc``.
    recipe
        A TOML file, or a mapping with the same keys. It can hold preprocessing and epoching, and
        the arguments below, which override it.
    features, bands
        As for `extract`; ``"pyeeg"`` by default.
    duration, overlap, whole
        As for `segment`, 4 s by default; or each recording as one segment. A file of epochs keeps
        them as its segments.
    picks, sfreq, unit, annotations, reader_options
        As for `open_recording`.
    workers, scheduler
        A number of local threads, or a Dask scheduler's address or client. By default the active
        client, else a thread for each core.
    progress
        Whether to show a bar. By default, on a terminal and in a notebook.

    Returns
    -------
    pandas.DataFrame
        For each recording: ``source``, ``archive``, ``status`` (``"written"``, ``"skipped"`` or
        ``"failed"``), ``error``, ``warnings`` and ``seconds``.
    """
    settings: dict[str, Any] = {
        "features": features,
        "bands": bands,
        "picks": picks,
        "sfreq": sfreq,
        "unit": unit,
    }
    settings |= {"duration": duration, "overlap": overlap, "whole": whole or None}
    settings |= {"annotations": annotations, "reader_options": reader_options}
    checked = make_recipe(recipe, settings)
    recordings = find_recordings(
        [paths] if isinstance(paths, str | os.PathLike) else paths
    ).recordings
    target = Path(output).expanduser()
    is_named = target.suffix.lower() == ".nc" and not target.is_dir()
    if target.suffix.lower() in (".csv", ".parquet", ".html") and not target.is_dir():
        raise ValueError(
            f"The output is a folder or a .nc file, not {target.name}. "
            "`eegx table` and `eegx report` then convert it."
        )
    if is_named and len(recordings) > 1:
        raise ValueError(f"{len(recordings)} recordings need a folder as output, not {target}.")
    if "annotations" in checked and len(recordings) > 1:
        raise ValueError(
            f"One annotations file cannot describe {len(recordings)} recordings. Extract each with "
            "its own, or give them BIDS names and events.tsv files."
        )
    if not is_named and target.is_file():
        raise NotADirectoryError(f"{target} is a file. Give a folder, or a name ending in .nc.")
    archives = [target] if is_named else ledger.assign_archives(recordings, target)
    remove_abandoned_drafts(archives[0].parent)

    outcomes = [_Outcome(*pair) for pair in zip(recordings, archives, strict=True)]
    due = [o for o in outcomes if not ledger.is_current(o.archive, o.source, checked)]
    if due:
        with (
            start_workers(workers, scheduler) as pool,
            Progress([o.source for o in due], progress) as bar,
        ):
            _run(due, checked, pool, bar, is_named=is_named)
    return pd.DataFrame(outcomes).astype({"source": str, "archive": str})


@dataclass
class _Outcome:
    source: Path
    archive: Path
    status: str = "skipped"
    error: str = ""
    warnings: str = ""
    seconds: float = 0.0

    def fail(self, error: Exception) -> None:
        if os.environ.get("EEGX_DEBUG"):
            raise error
        self.status, self.error = "failed", one_line(error) or type(error).__name__


def _run(
    due: list[_Outcome], recipe: Recipe, workers: Workers, bar: Progress, is_named: bool
) -> None:
    stop = threading.Event()
    loads: dict[Future[None], int] = {}
    with ThreadPoolExecutor(MOST_FILES_AT_ONCE) as writers:
        try:
            for outcome in due:
                # Twice what the workers can take: they need not wait while an archive is closed.
                while (
                    len(loads) >= MOST_FILES_AT_ONCE
                    or sum(loads.values()) >= 2 * workers.n_threads()
                ):
                    _collect(loads)
                try:
                    features, n_chunks = _prepare(outcome, recipe, is_named)
                except Exception as error:  # one bad file must not end the run
                    outcome.fail(error)
                    bar.finish(outcome.source)
                    continue
                future = writers.submit(_write, outcome, features, workers, bar, stop)
                loads[future] = min(n_chunks, workers.n_threads())
            while loads:
                _collect(loads)
        finally:
            stop.set()  # after Ctrl-C, each writer stops at its next task and removes its draft


def _collect(loads: dict[Future[None], int]) -> None:
    for future in wait(loads, return_when=FIRST_COMPLETED).done:
        del loads[future]
        future.result()


def _prepare(outcome: _Outcome, recipe: Recipe, is_named: bool) -> tuple[xr.Dataset, int]:
    started, archive = time.monotonic(), outcome.archive
    require_replaceable(archive)
    if (
        not is_named
        and archive.exists()
        and archive.stat().st_size
        and not ledger.read_entry(archive)
    ):
        raise FileExistsError(f"{archive} was not written by a batch. Move it, or remove it.")
    opening = {key: recipe.get(key) for key in ("picks", "sfreq", "unit", "annotations")}
    options = recipe.get("reader_options", {})
    with collecting() as texts:
        recording, source = open_with_source(outcome.source, options, **opening)
        features = apply(recipe, recording)
    outcome.warnings, name = " ".join(texts), outcome.source.name
    for text in texts:
        warn(text if name in text else f"{name}: {text}")
    entry = ledger.make_entry(outcome.source, [outcome.source, *source.files], recipe)
    outcome.seconds = time.monotonic() - started
    return features.assign_attrs({JOB: entry}), recording.data.npartitions


def _write(
    outcome: _Outcome, features: xr.Dataset, workers: Workers, bar: Progress, stop: threading.Event
) -> None:
    def advance(fraction: float) -> None:
        if stop.is_set():
            raise CancelledError
        bar.advance(outcome.source, fraction)

    started = time.monotonic()
    try:
        write_archive(features, outcome.archive, workers, advance)
        outcome.status = "written"
    except Exception as error:
        outcome.fail(error)
    outcome.seconds += time.monotonic() - started
    bar.finish(outcome.source)
