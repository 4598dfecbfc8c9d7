"""Extract features from every recording of a study."""

import inspect
import os
import re
import time
from collections.abc import Generator, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

import pandas as pd

from eegx.archive.drafts import draft_beside, remove_abandoned_drafts
from eegx.archive.index import Index
from eegx.batch.discovery import (
    Found,
    find_recordings,
    in_words,
    may_be_recording,
    select,
    tally,
    warn_of_leftovers,
    warn_of_unmatched,
)
from eegx.batch.dispatch import Dispatcher, Progress, weight
from eegx.batch.freshness import is_current
from eegx.batch.identity import Recording
from eegx.batch.names import ArchiveName, assign_archives
from eegx.batch.pools import start_pool
from eegx.batch.recipes import Recipe, make_recipe
from eegx.batch.task import Assignment, Outcome, Status, origin_of
from eegx.engine.requests import FeaturesLike
from eegx.engine.workers import SchedulerLostError
from eegx.files import PathLike, Stamp, stamp
from eegx.notices import warn
from eegx.preprocess.hum import warn_of_hum
from eegx.readers.annotations.files import lists_many_recordings
from eegx.readers.montages import montage_file
from eegx.readers.netcdf import require_usable
from eegx.settings import SETTINGS, Settings
from eegx.validation import some_of, unknown_name

_NUMBER = re.compile(r"\b\d+(\.\d+)?(e[-+]?\d+)?\b")
INDEX_SECONDS = 60  # between saves, so that a killed run leaves most of its archives indexed


@dataclass(frozen=True, order=True)
class _Warning:
    recording: str
    text: str


class _WarningGroups:
    """A study's warnings by kind. Those of one kind differ only in file names and numbers."""

    def __init__(self) -> None:
        self._kinds: dict[str, list[_Warning]] = {}

    def add(self, recording: str, warnings: list[str]) -> None:
        for text in warnings:
            kind = _NUMBER.sub("", text.replace(recording, ""))
            self._kinds.setdefault(kind, []).append(_Warning(recording, text))

    def warn(self) -> None:
        for warning_group in self._kinds.values():
            first, *others = sorted(warning_group)  # whatever order they finished in
            text = first.text
            if first.recording not in text:
                text = f"{first.recording}: {text}"
            if others:
                text += f" Likewise for {some_of([other.recording for other in others])}."
            warn(text)


class _Row(NamedTuple):
    """A row of the table of outcomes. The defaults describe a failure."""

    source: str
    archive: str = ""
    status: str = Status.FAILED.value
    error: str = ""
    warnings: str = ""
    seconds: float = 0
    hum: str = ""


def _outcome_table(outcomes: Iterable[Outcome], found: Found, folder: Path) -> pd.DataFrame:
    """Make a row for each recording, and then one for each folder that could not be read."""
    rows = [_row(outcome, folder) for outcome in outcomes]
    for path, message in found.unreadable.items():
        rows.append(_Row(source=_text(path), error=_text(message)))
    table = pd.DataFrame(rows)
    table.attrs["passed_over"] = tally(found.passed_over)
    table.attrs["unmatched"] = len(found.unmatched)
    return table


def _row(outcome: Outcome, folder: Path) -> _Row:
    return _Row(
        source=_text(outcome.recording),
        archive=_text(folder / outcome.archive.name),
        status=outcome.status.value,
        error=_text(outcome.error),
        warnings=_text(" ".join(outcome.warnings)),
        seconds=outcome.seconds,
        hum=" ".join(map(str, outcome.hum or [])),
    )


def _text(value: object) -> str:
    """Convert a value to text, escaping the bytes that are not UTF-8, which pandas refuses."""
    return str(value).encode(errors="surrogateescape").decode(errors="backslashreplace")


def extract_files(
    paths: PathLike | Iterable[PathLike],
    output: PathLike,
    features: FeaturesLike | None = None,
    *,
    recipe: PathLike | Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    **settings: Any,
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
    pattern
        Such as ``"{group}/{subject}.mat"``, matched against the end of each path. Its fields are
        stored as text, and become coordinates. ``{subject:2}`` takes two characters,
        ``{task:rest|count}`` one of these, and ``*`` and ``?`` text that does not matter.
        Recordings that do not match are left out, with a warning.
    features, bands
        As for `extract`; ``"pyeeg"`` by default.
    duration, overlap, whole
        As for `segment`, 4 s by default; or each recording as one segment. A file of epochs keeps
        them as its segments.
    picks, sfreq, unit, channels, channel_types, montage
        As for `open_recording`.
    annotation_options, reader_options
        Likewise.
    annotations
        A file, or a template that gives each recording its own, such as ``"{stem}_hypnogram.txt"``.
        It may hold the pattern's fields and glob signs, and is looked for beside the recording,
        then in the folder where the pattern starts, then in the working folder.
    workers, scheduler
        A number of local cores, or a Dask scheduler's address or client. By default the active
        client, else all cores.
    progress
        Whether to show a bar. By default, on a terminal and in a notebook.

    Returns
    -------
    pandas.DataFrame
        For each recording: ``source``, ``archive``, ``status`` (``"written"``, ``"skipped"`` or
        ``"failed"``), ``error``, ``warnings``, ``seconds`` and ``hum``, the mains frequencies left
        after preprocessing, such as ``"50 100"``. Its ``attrs["passed_over"]`` counts, by
        extension, the files in the folders that were not taken for recordings, and
        ``attrs["unmatched"]`` is the number of recordings that `pattern` left out.
    """
    if unknown := [key for key in settings if key not in _KEYWORDS]:
        raise TypeError(unknown_name("keyword of extract_files:", unknown[0], _KEYWORDS))
    given_settings = {key: value for key, value in settings.items() if value is not False}
    checked = make_recipe(recipe, given_settings | {"features": features})
    found = find_recordings([paths] if isinstance(paths, str | os.PathLike) else paths)
    found = select(found, checked)
    warn_of_unmatched(found, checked)
    _warn_of_passed_over(found)
    recordings = list(map(Recording, found.recordings))
    given = Path(output).expanduser()
    is_named = _is_one_archive(given, checked, len(recordings))
    shown_folder = given.parent if is_named else given
    folder = shown_folder.absolute()
    remove_abandoned_drafts(folder)

    index = Index(folder)
    if is_named:
        names = {recording: _named(given.absolute()) for recording in recordings}
    else:
        names = assign_archives(recordings, folder, index, checked)
        warn_of_leftovers(found, folder, index)
    outcomes = {recording.path: _skipped(recording, names[recording]) for recording in recordings}
    due = [
        _assignment(recording, name, checked)
        for recording, name in names.items()
        if not _is_done(recording, name, checked)
    ]
    with closing(_run(due, checked, workers, scheduler, progress)) as finished:
        outcomes |= _gather(finished, None if is_named else index)
    warn_of_hum([outcome.hum for outcome in outcomes.values() if outcome.hum is not None])
    return _outcome_table(outcomes.values(), found, shown_folder)


def _with_keywords(signature: inspect.Signature) -> inspect.Signature:
    """Spell out the settings, for `help` and for completion."""
    *own, _ = signature.parameters.values()
    types = get_type_hints(Settings)
    keywords = [
        inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=types[key]
        )
        for key, default in _KEYWORDS.items()
    ]
    return signature.replace(parameters=[*own, *keywords])


_KEYWORDS = {
    key: False if setting.flag.kind == "switch" else None
    for key, setting in SETTINGS.items()
    if setting.flag and key != "features"
}
vars(extract_files)["__signature__"] = _with_keywords(inspect.signature(extract_files))


def _skipped(recording: Recording, name: ArchiveName) -> Outcome:
    hum = name.origin.hum if name.origin else None
    return Outcome(recording.path, name.archive, Status.SKIPPED, hum=hum)


def _gather(finished: Iterable[Outcome], index: Index | None) -> dict[Path, Outcome]:
    """Collect the outcomes by recording, and index them even if the run is interrupted."""
    outcomes = {}
    saved = time.monotonic()
    try:
        for outcome in finished:
            outcomes[outcome.recording] = replace(outcome, entry=None)
            if index and outcome.entry:
                index.add(outcome.archive.name, outcome.entry)
                if time.monotonic() - saved > INDEX_SECONDS:
                    index.save()
                    saved = time.monotonic()
    finally:
        if index:
            index.save()
    return outcomes


def _is_one_archive(output: Path, recipe: Recipe, n_recordings: int) -> bool:
    """Tell whether the output names a file and not a folder, and refuse what cannot work."""
    require_usable(output.absolute())
    suffix = "" if output.is_dir() else output.suffix.lower()
    if suffix in (".csv", ".parquet", ".html"):
        raise ValueError(
            f"The output is a folder or a .nc file, not {output.name}. "
            "`eegx table` and `eegx report` then convert it."
        )
    if suffix == ".nc" and n_recordings > 1:
        raise ValueError(f"{n_recordings} recordings need a folder as output, not {output}.")
    is_shared = recipe.annotations and not recipe.template and n_recordings > 1
    if is_shared and not lists_many_recordings(Path(str(recipe.annotations)).expanduser()):
        raise ValueError(
            f"One annotations file cannot describe {n_recordings} recordings. Give a template such "
            "as '{stem}_hypnogram.txt', or give them BIDS names and events.tsv files."
        )
    if suffix != ".nc" and output.is_file():
        raise NotADirectoryError(f"{output} is a file. Give a folder, or a name ending in .nc.")
    return suffix == ".nc"


def _named(archive: Path) -> ArchiveName:
    with suppress(ValueError, OSError):  # the task says what is wrong with it
        return ArchiveName(archive, origin_of(archive))
    return ArchiveName(archive)


def _is_done(recording: Recording, name: ArchiveName, recipe: Recipe) -> bool:
    """Tell from the index whether a recording is done, so that it costs no task.

    A recording that has moved is not done: a task must note the new place in its archive.
    """
    if name.origin is None or name.origin.path != recording.place:
        return False
    return is_current(name.origin, recording, recipe)


def _assignment(recording: Recording, name: ArchiveName, recipe: Recipe) -> Assignment:
    inputs = [recording.path]
    with suppress(OSError, ValueError):  # the task says what is wrong with it
        # Not made absolute, so that a worker in another folder sees that it cannot reach it.
        if annotations := recipe.annotations_for(recording.path):
            inputs.append(Path(annotations).expanduser())
    if montage := montage_file(recipe.montage):
        inputs.append(montage)
    inputs += recipe.files_of_steps
    seen: tuple[Stamp, ...] = ()
    with suppress(OSError):  # the task says what is wrong with it
        seen = tuple(map(stamp, inputs))
    return Assignment(recording.path, name, recording.size, seen)


def _run(
    due: list[Assignment],
    recipe: Recipe,
    workers: int | None,
    scheduler: Any,
    progress: bool | None,
) -> Generator[Outcome, None, None]:
    if not due:
        return
    unfinished = {assignment.recording: assignment for assignment in due}
    any_archive = due[0].name.archive
    warning_groups = _WarningGroups()
    with ExitStack() as stack:
        stack.callback(warning_groups.warn)  # last, and of an interrupted run too
        stack.callback(remove_abandoned_drafts, any_archive.parent)  # of workers that died
        pool = stack.enter_context(start_pool(workers, scheduler, len(due)))
        bar = stack.enter_context(Progress({a.recording: weight(a) for a in due}, progress))
        probe_file = None  # a file by which each worker tells whether it sees the output folder
        with suppress(OSError):  # then each recording fails, and says why
            probe_file = stack.enter_context(draft_beside(any_archive))
        outcomes = stack.enter_context(closing(Dispatcher(recipe, pool, probe_file, bar).run(due)))
        try:
            for outcome in outcomes:
                del unfinished[outcome.recording]
                bar.finish(outcome.recording)
                warning_groups.add(outcome.recording.name, outcome.warnings)
                yield outcome
        except SchedulerLostError as error:
            for assignment in unfinished.values():
                yield Outcome.without_archive(assignment, Status.FAILED, str(error))


def _warn_of_passed_over(found: Found) -> None:
    likely = [file for file in found.passed_over if may_be_recording(file)]
    if likely:
        warn(
            f"Files that may be recordings were passed over: {in_words(tally(likely))}. "
            "Name them one by one, or convert them to a format that eegx reads."
        )
