"""Make the archive of one recording. This is safe to repeat, and to run twice at once."""

import json
import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from pathlib import Path

import netCDF4
import xarray as xr

from eegx.archive import index
from eegx.archive.drafts import draft_beside, publish, publish_unless_taken
from eegx.archive.origin import Origin
from eegx.archive.storage import read_outline
from eegx.archive.upgrading import origin_in
from eegx.archive.writing import require_replaceable, write_draft
from eegx.batch.freshness import Snapshot, is_current
from eegx.batch.identity import Recording
from eegx.batch.names import ArchiveName
from eegx.batch.recipes import Recipe
from eegx.engine.program import count_tasks
from eegx.engine.workers import (
    THIS_THREAD,
    Advance,
    SchedulerLostError,
    WorkerDiedError,
    Workers,
)
from eegx.files import Stamp, existing, is_unchanged
from eegx.notices import collecting
from eegx.preprocess.hum import check_hum
from eegx.readers.netcdf import exclusive, require_usable
from eegx.recording.chunks import SMALL_RECORDING, SYNCHRONOUS, computing_with
from eegx.recording.provenance import result_of
from eegx.validation import one_line

MAX_TASKS_FOR_ONE_WORKER = 2  # of a recording that would keep the others waiting
KILLED = (
    "Its worker died each time it was tried, perhaps for lack of memory. Give the workers more, "
    "or look at the file with `eegx info`."
)


class Status(StrEnum):
    WRITTEN = "written"
    SKIPPED = "skipped"
    FAILED = "failed"
    # A worker hands these back, for the client to open and write.
    TOO_LONG = "too long"
    OUT_OF_REACH = "out of reach"


@dataclass(frozen=True)
class Assignment:
    recording: Path
    name: ArchiveName  # with absolute paths
    size: int  # of its samples, in bytes
    seen: tuple[Stamp, ...]  # its inputs as the client sees them
    is_straggler: bool = False  # whether the run would wait for it, were it left to one worker


@dataclass(frozen=True)
class Outcome:
    recording: Path
    archive: Path
    status: Status
    error: str = ""
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    entry: index.Entry | None = None  # which saves the client from opening the archive
    hum: list[int] | None = None  # as in its `Origin`

    @classmethod
    def without_archive(cls, assignment: Assignment, status: Status, error: str = "") -> "Outcome":
        return cls(assignment.recording, assignment.name.archive, status, error)


class _HandedBackError(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


def run_on_worker(
    recipe: Recipe, probe_file: Path | None, assignments: list[Assignment], advance: Advance
) -> list[Outcome]:
    """Make archives if the output folder has `probe_file`, which a host's own folder lacks."""
    can_write = (
        probe_file and os.access(probe_file, os.F_OK) and os.access(probe_file.parent, os.W_OK)
    )
    outcomes = []
    for assignment in assignments:
        advance(0)
        if can_write and all(map(is_unchanged, assignment.seen)):
            outcomes.append(make_archive(assignment, recipe, THIS_THREAD, advance))
        else:
            outcomes.append(Outcome.without_archive(assignment, Status.OUT_OF_REACH))
    return outcomes


def make_archive(
    assignment: Assignment, recipe: Recipe, workers: Workers, advance: Advance
) -> Outcome:
    """Make an archive, with `THIS_THREAD` on a worker and with the whole pool on the client."""
    started = time.monotonic()
    is_on_worker = workers is THIS_THREAD
    compute = partial(workers.compute, advance=lambda _: advance(0))
    with collecting() as warnings, computing_with(compute, on_this_thread=is_on_worker):
        try:
            outcome = _bring_up_to_date(assignment, recipe, workers, advance, warnings)
        except _HandedBackError as handed_back:
            return Outcome.without_archive(assignment, handed_back.status)
        except Exception as error:  # one bad file must not end the run
            wants_traceback = os.environ.get("EEGX_DEBUG") and not is_on_worker
            if wants_traceback or isinstance(error, SchedulerLostError):
                raise
            reason = KILLED if isinstance(error, WorkerDiedError) else one_line(error)
            failed = Outcome.without_archive(assignment, Status.FAILED, reason or repr(error))
            outcome = replace(failed, warnings=warnings)
    return replace(outcome, seconds=time.monotonic() - started)


def _bring_up_to_date(
    assignment: Assignment, recipe: Recipe, workers: Workers, advance: Advance, warnings: list[str]
) -> Outcome:
    recording, name = Recording(assignment.recording), assignment.name
    require_usable(Path(recording.path.name))
    archive, origin = _own_archive(name, recording)
    status, outline = Status.WRITTEN, None
    if origin and is_current(origin, recording, recipe):
        if origin == name.origin:  # else an earlier attempt, or another run, has just written it
            status = Status.SKIPPED
        if origin.path != recording.place:
            _record_move(archive, origin, recording)
    else:
        segments, origin = _cut(assignment, recording, recipe, workers is THIS_THREAD)
        if workers is THIS_THREAD:
            segments = _for_one_worker(segments, assignment.is_straggler)
        features = recipe.extract(check_hum(segments), recording.path)
        if workers is THIS_THREAD and assignment.is_straggler:
            _hand_back_if_long(count_tasks(features))
        hum = result_of(check_hum.name, json.loads(features.fitted))
        origin = replace(origin, warnings=warnings, hum=hum)
        features.attrs |= origin.as_attrs()
        with draft_beside(archive) as draft:
            outline = write_draft(features, draft, archive, workers, advance)
            archive = _publish(draft, name, recording)
    if name.superseded:
        name.superseded.unlink(missing_ok=True)
    said = origin.warnings if status == Status.WRITTEN else []
    entry = index.read_entry(archive, outline)
    return Outcome(recording.path, archive, status, warnings=said, entry=entry, hum=origin.hum)


def _own_archive(name: ArchiveName, recording: Recording) -> tuple[Path, Origin | None]:
    """Return the name to write, and the origin of what is there now."""
    require_replaceable(name.archive)
    origin = origin_of(name.archive)
    if name.spare is None:  # the name is the recording's own, or the user gave it
        return name.archive, origin
    if origin is None and name.archive.exists() and name.archive.stat().st_size:
        raise FileExistsError(f"{name.archive} was not written by a batch. Move it, or remove it.")
    if origin is None or origin.path == recording.place:
        return name.archive, origin
    return name.spare, origin_of(name.spare)


def origin_of(archive: Path) -> Origin | None:
    if not archive.exists() or not archive.stat().st_size:
        return None
    return origin_in(read_outline(archive))


def _cut(
    assignment: Assignment, recording: Recording, recipe: Recipe, is_on_worker: bool
) -> tuple[xr.DataArray, Origin]:
    try:
        existing(recording.path)
        snapshot = Snapshot(recording, recipe)
        data, source = recipe.open(recording.path)
    except Exception as error:
        if is_on_worker:  # the client may have a reader or a file that this host lacks
            raise _HandedBackError(Status.OUT_OF_REACH) from error
        raise
    origin = snapshot.origin(source.files)
    return recipe.cut(data), origin


def _for_one_worker(segments: xr.DataArray, is_straggler: bool) -> xr.DataArray:
    """Read a small recording once, for the check for hum and for the features."""
    n_chunks = getattr(segments.data, "npartitions", 1)
    if is_straggler:
        _hand_back_if_long(n_chunks)
    if n_chunks == 1 and not is_straggler:
        return segments.compute(scheduler=SYNCHRONOUS)  # The features then need no graph.
    return segments.persist(scheduler=SYNCHRONOUS) if segments.size <= SMALL_RECORDING else segments


def _hand_back_if_long(n_tasks: int) -> None:
    if n_tasks > MAX_TASKS_FOR_ONE_WORKER:
        raise _HandedBackError(Status.TOO_LONG)


def _publish(draft: Path, name: ArchiveName, recording: Recording) -> Path:
    if name.spare and publish_unless_taken(draft, name.archive):
        return name.archive
    archive, _ = _own_archive(name, recording)  # again: a second run may have taken the name
    publish(draft, archive)
    return archive


def _record_move(archive: Path, origin: Origin, recording: Recording) -> None:
    """Note the new place in the archive, so that it stays the recording's own after a change."""
    moved = replace(
        origin, path=recording.place, trail=recording.path_hashes, samples=recording.samples
    )
    with suppress(OSError, RuntimeError), draft_beside(archive) as draft:
        shutil.copyfile(archive, draft)
        with exclusive(), netCDF4.Dataset(draft, "a") as file:
            file.setncatts(moved.as_attrs())
        shutil.copystat(archive, draft)
        publish(draft, archive)
