"""Declare the commands and their arguments."""

import ast
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from traceback import extract_tb
from typing import TYPE_CHECKING, Any

import click

from eegx._version import __version__
from eegx.batch.loading import loading_libraries
from eegx.cli.terminal import Commands, say
from eegx.settings import SETTINGS
from eegx.validation import printable

if TYPE_CHECKING:
    import pandas as pd

PATH = click.Path(path_type=Path, readable=False)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="eegx")
def main() -> None:
    """Labeled features of EEG and MEG recordings."""


def _names(ctx: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",") if item.strip()]


def _picks(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    names = _names(ctx, option, text)
    if not names:
        return names
    return [int(name) if name.isdigit() else name for name in names]


def _options(ctx: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> Any:
    options = {}
    for pair in pairs:
        key, is_pair, value = pair.partition("=")
        if not is_pair:
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE.")
        options[key] = _as_value(value)
    return options or None


def _as_value(text: str) -> Any:
    """Read a number, a boolean, a list and so on, if it is written as one."""
    if text in ("true", "false"):
        return text == "true"
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    return text


def _channels(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    return _pairs(ctx, option, text) if text and "=" in text else _names(ctx, option, text)


def _pairs(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    pairs: dict[str, str] = {}
    for item in _names(ctx, option, text) or []:
        key, is_pair, value = item.partition("=")
        if not is_pair:
            raise click.BadParameter(f"{item!r} has no '='. Write each as NAME=VALUE.")
        if pairs.setdefault(key.strip(), value.strip()) != value.strip():
            raise click.BadParameter(f"{key.strip()!r} is given twice. Give each once.")
    return pairs or None


def _bands(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        if text and "=" not in text:
            return [float(edge) for edge in text.split(",")]
        named = _pairs(ctx, option, text) or {}
        return {name: list(map(float, edges.split("-"))) for name, edges in named.items()} or None
    except ValueError:
        raise click.BadParameter(f"Write {text!r} as theta=4-8,alpha=8-13, or as 4,8,13.") from None


_READ_AS: dict[str, dict[str, Any]] = {
    "text": {},
    "number": {"type": float},
    "path": {"type": PATH},
    "switch": {"is_flag": True},
    "names": {"callback": _names},
    "picks": {"callback": _picks},
    "pairs": {"callback": _pairs},
    "either": {"callback": _channels},
    "options": {"callback": _options, "multiple": True, "metavar": "KEY=VALUE"},
    "bands": {"callback": _bands},
}


def _flags(*keys: str) -> Callable[[Any], Any]:
    """Give a command the flags of these settings."""

    def decorate(command: Any) -> Any:
        for key in reversed(keys):
            if flag := SETTINGS[key].flag:
                name = flag.name or key.replace("_", "-")
                options: dict[str, Any] = {"help": flag.help, "metavar": flag.metavar}
                options |= _READ_AS[flag.kind]
                command = click.option(f"--{name}", key, **options)(command)
        return command

    return decorate


def _import_code(ctx: click.Context, option: click.Parameter, files: tuple[Path, ...]) -> None:
    if not files:
        return
    with loading_libraries():
        from eegx.engine.user_code import import_file
        from eegx.files import existing

    for file in map(existing, files):
        try:
            import_file(file)
        except Exception as error:
            lines = [
                at.lineno for at in extract_tb(error.__traceback__) if at.filename == str(file)
            ]
            place = f"{file.name}, line {lines[-1]}" if lines else file.name
            raise ValueError(f"{place}: {type(error).__name__}: {error}") from error


CODE = click.option(
    "--code",
    type=PATH,
    multiple=True,
    metavar="FILE.py",
    expose_value=False,
    callback=_import_code,
    help="Import your own features and steps from this file.",
)
REJECT = click.option(
    "--reject", is_flag=True, help="Mark artefacts, from the features of the preset quality."
)
METADATA = click.option(
    "--metadata", type=PATH, help="A table of subjects or recordings, such as participants.tsv."
)


@main.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", required=True, type=PATH, help="A folder, or one .nc file.")
@_flags(*SETTINGS)
@click.option("--recipe", type=PATH, help="A TOML file of settings, which these flags override.")
@CODE
@click.option("--workers", type=click.IntRange(1), help="How many local cores to use.  [all]")
@click.option("--scheduler", metavar="ADDRESS", help="Compute on the Dask cluster at this address.")
def extract(inputs: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Write an archive of features for each recording.

    INPUT is a file, a glob pattern, a folder or a BIDS tree. Finished archives are skipped.
    """
    with loading_libraries():
        from eegx.batch.study import extract_files

    outcomes = extract_files(inputs, output, **options)
    failed = outcomes[outcomes.status == "failed"]
    _say_errors(failed, names_file=len(outcomes) > 1)
    _say_summary(outcomes, output)
    if not failed.empty:
        raise SystemExit(1)


def _say_errors(failed: "pd.DataFrame", names_file: bool) -> None:
    """Print each error. A lost scheduler fails every file that was left, and is named once."""
    from eegx.engine.workers import SCHEDULER_LOST

    is_cut_off = failed.error == SCHEDULER_LOST
    own = failed[~is_cut_off]
    for source, error in zip(own.source, own.error, strict=True):
        say(f"Error: {_about(source, error) if names_file else error}", err=True)
    if is_cut_off.any():
        say(f"Error: {SCHEDULER_LOST}", err=True)


def _say_summary(outcomes: "pd.DataFrame", output: Path) -> None:
    from eegx.batch.discovery import in_words

    counts = outcomes.status.value_counts()
    if len(outcomes) > 1:
        statuses = ", ".join(f"{count} {status}" for status, count in counts.items())
        say(f"{statuses}, in {output}")
    elif "written" in counts:
        say(f"Wrote {outcomes.archive[0]}")
    elif "skipped" in counts:
        say(f"{outcomes.archive[0]} is up to date")
    if unmatched := outcomes.attrs["unmatched"]:
        say(f"Left out by the pattern: {unmatched}")
    if passed_over := outcomes.attrs["passed_over"]:
        say(f"Passed over: {in_words(passed_over)}")


@main.command()
@click.argument("archive", type=PATH)
@click.option("-o", "--output", required=True, type=PATH, help="A .csv or .parquet file.")
@click.option(
    "--layout",
    type=click.Choice(["wide", "long"]),
    default="wide",
    help="A column for each feature (wide), or a row for each value (long).  [wide]",
)
@click.option(
    "--by",
    metavar="A,B",
    callback=_names,
    help="Write means, grouped by these, as in subject,condition.",
)
@click.option("--features", metavar="A,B", callback=_names, help="Only these features or presets.")
@METADATA
@REJECT
@CODE
def table(
    archive: Path,
    output: Path,
    layout: str,
    by: list[str] | None,
    features: list[str] | None,
    metadata: Path | None,
    reject: bool,
) -> None:
    """Write an archive, or a folder of them, as a table."""
    from eegx.analysis.marks import flag_artifacts
    from eegx.analysis.means import aggregate
    from eegx.archive.opening import open_features
    from eegx.archive.tables import select, write_table

    content = open_features(archive, metadata=metadata)
    if reject:
        content = flag_artifacts(content)
    if features:
        content = select(content, features)
    if by:
        content = aggregate(content, by)
    write_table(content, output, layout)
    say(f"Wrote {output}")


@main.command()
@click.argument("archive", type=PATH)
@click.option("-o", "--output", required=True, type=PATH, help="An .html file.")
@METADATA
@REJECT
@click.option(
    "--by",
    metavar="NAME",
    help="Test the effect of this variable, such as condition, group or age.",
)
@CODE
def report(
    archive: Path, output: Path, metadata: Path | None, reject: bool, by: str | None
) -> None:
    """Write one page about an archive, or a folder of them."""
    from eegx.analysis.marks import flag_artifacts
    from eegx.archive.opening import open_features
    from eegx.report.page import write_report

    with open_features(archive, metadata=metadata) as opened:
        marked = flag_artifacts(opened) if reject else opened
        write_report(marked, archive.resolve().name, output, by)
    say(f"Wrote {output}")


@main.command()
@click.argument("name", required=False)
@CODE
def features(name: str | None) -> None:
    """List the features, or explain one feature or preset."""
    from eegx.cli.catalogue import describe

    say(*describe(name).splitlines())


@main.command()
@click.argument("file", type=PATH)
@_flags("sfreq", "channels", "channel_types", "montage", "annotation_options", "reader_options")
def info(file: Path, **options: Any) -> None:
    """Describe a recording, an archive or a folder of archives.

    The description of archives is a recipe, which `extract --recipe` runs again.
    """
    from eegx.cli.info import summarise
    from eegx.settings import Reading

    say(*summarise(file, Reading(**options)).splitlines())


@main.command()
@click.option("-o", "--output", type=PATH, default="eegx-demo", help="A folder.  [eegx-demo]")
def demo(output: Path) -> None:
    """Try eegx on simulated data.

    Simulates a recording, extracts and draws its features, and reports on a simulated study.
    """
    from eegx.cli.demo import (
        draw,
        findings,
        require_room,
        require_room_for_study,
        write_recording,
    )

    recording, archive = output / "simulated_raw.fif", output / "simulated.nc"
    figure = output / "simulated.png"
    require_room(recording, figure)
    require_room_for_study(output / "study")
    write_recording(recording)
    say(f"Wrote {recording}: simulated EEG with an alpha rhythm and a seizure")
    extract.main([str(recording), "-o", str(archive)], standalone_mode=False)
    draw(archive, figure)
    say(f"Wrote {figure}")
    say("", *findings(archive).splitlines(), "")
    _demonstrate_study(output)


def _demonstrate_study(output: Path) -> None:
    from eegx.cli.demo import N_SUBJECTS, PATTERN, paths_in, write_study

    study, archives = output / "study", str(output / "simulated-study")
    write_study(study)
    say(f"Wrote {study}: {N_SUBJECTS} simulated subjects, with eyes closed and open")
    recipe = ["--pattern", PATTERN, "--features", "band_power,psd,quality"]
    files = map(str, paths_in(study))
    # Further workers would take longer to start than these few files take.
    extract.main([*files, "-o", archives, *recipe, "--workers", "1"], standalone_mode=False)
    page = str(output / "report.html")
    report.main([archives, "-o", page, "--by", "eyes", "--reject"], standalone_mode=False)


def _about(source: str, message: str) -> str:
    """Open a message with the file's path, once."""
    source, message = printable(source), printable(message)
    for name in (source, Path(source).name):
        if message.startswith(f"{name} "):
            return source + message.removeprefix(name)
    return f"{source}: {message}"
