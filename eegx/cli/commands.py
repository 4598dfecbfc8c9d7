"""The commands and their arguments."""

from pathlib import Path

import click

from eegx._version import __version__
from eegx.cli.terminal import Commands, progress_bar

PATH = click.Path(path_type=Path, readable=False)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="eegx")
def main() -> None:
    """Labeled features of EEG and MEG recordings."""


@main.command()
@click.argument("source", metavar="INPUT", type=PATH)
@click.option("-o", "--output", required=True, type=PATH, help="A .nc file, or a folder.")
@click.option("--features", metavar="A,B", default="pyeeg", help="Names or presets.  [pyeeg]")
@click.option("--duration", type=float, help="Of a segment, in seconds.  [4]")
@click.option("--whole", is_flag=True, help="Take the whole recording as one segment.")
@click.option("--overlap", type=float, default=0.0, help="Of segments, in seconds.  [0]")
@click.option("--picks", metavar="A,B", help="Channel names, types or positions.  [EEG and MEG]")
@click.option("--workers", type=click.IntRange(1), help="Threads.  [one a core]")
def extract(
    source: Path,
    output: Path,
    features: str = "pyeeg",
    duration: float | None = None,
    whole: bool = False,
    overlap: float = 0,
    picks: str | None = None,
    workers: int | None = None,
) -> None:
    """Write the features of a recording to an archive."""
    import dask.config

    import eegx
    from eegx.io.archive import write_archive
    from eegx.recording.time import read_clock

    if whole and (duration is not None or overlap):
        raise click.UsageError("--whole takes no --duration or --overlap. Give one or the other.")
    chosen = None if picks is None else [int(p) if p.isdigit() else p for p in _split(picks)]
    recording = eegx.open_recording(source, picks=chosen)
    if whole and (clock := read_clock(recording)):
        duration = clock.n_samples / clock.sfreq
    segments = eegx.segment(recording, 4 if duration is None else duration, overlap=overlap)
    archive = output if output.suffix == ".nc" else output / f"{source.stem}.nc"
    with dask.config.set(num_workers=workers), progress_bar(source.name) as advance:
        write_archive(eegx.extract(segments, _split(features)), archive, advance)
    click.echo(f"Wrote {archive}")


@main.command()
@click.argument("name", required=False)
def features(name: str | None) -> None:
    """List the features, or explain one feature or preset."""
    from eegx.cli.catalogue import describe

    click.echo(describe(name))


@main.command()
@click.argument("file", type=PATH)
def info(file: Path) -> None:
    """Describe a recording or an archive."""
    from eegx.cli.summaries import summarise

    click.echo(summarise(file))


@main.command()
@click.option("-o", "--output", type=PATH, default="eegx-demo", help="A folder.  [eegx-demo]")
@click.pass_context
def demo(ctx: click.Context, output: Path) -> None:
    """Simulate a recording, extract its features and draw them."""
    from eegx.cli import demonstration

    recording, archive = output / "simulated_raw.fif", output / "simulated.nc"
    demonstration.write_recording(recording)
    click.echo(f"Wrote {recording}: simulated EEG with an alpha rhythm and a seizure")
    ctx.invoke(extract, source=recording, output=archive)
    demonstration.draw(archive, output / "simulated.png")
    click.echo(f"Wrote {output / 'simulated.png'}\n\n{demonstration.findings(archive)}")


def _split(items: str) -> list[str]:
    return [item.strip() for item in items.split(",") if item.strip()]
