"""The report's HTML. Every text that comes from a file goes through `escape`."""

import base64
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
import xarray as xr

from eegx.plot.maps import has_position
from eegx.recording.channels import DESCRIPTION
from eegx.recording.provenance import recipe_as_toml
from eegx.report.figures import Picture, views
from eegx.report.marks import marks_in_words, reason_facts
from eegx.report.quality import assess
from eegx.report.summaries import Facts, archive_facts, some
from eegx.storage.drafts import replacing
from eegx.storage.outputs import require_replaceable

_HOW_TO_FLAG = "To have artefacts marked, extract the preset quality and give --reject. "
# An earlier report is known by this, so it must stay as it is.
_OPENING = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
"""
_STYLE = """\
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1e21; background: white; max-width: 64rem;
       margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h2 { border-top: 1px solid #d0d4d9; margin: 2rem 0 .5rem; padding-top: 1rem }
h3 { font-size: 1rem; margin: 1rem 0 0 }
dl { display: grid; grid-template-columns: minmax(6rem, max-content) 1fr; gap: .3rem 1rem }
dt { font-weight: 600; max-width: 30vw }
dd { margin: 0 }
pre { background: #f4f5f7; padding: .8rem; white-space: pre-wrap }
nav, figure { display: flex; flex-wrap: wrap; gap: .2rem 1rem; align-items: center; margin: 0 }
img { max-width: 100% }
small { color: #565d66 }
summary { cursor: pointer; font-weight: 600 }
</style>
"""


def write_report(features: xr.Dataset, title: str, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} must end in .html.")
    require_replaceable(path, _is_report, "a report")
    if "channel" in features.coords and features.channel.dims == ("segment",):
        # Joined archives of one channel each.
        features = features.drop_vars(DESCRIPTION, errors="ignore")
    features = features.expand_dims(
        [dim for dim in ("channel", "segment") if dim not in features.dims]
    )
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _lines(features, title))


def _is_report(path: Path) -> bool:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(_OPENING)) == _OPENING


def _lines(features: xr.Dataset, title: str) -> Iterator[str]:
    yield f"{_OPENING}{_STYLE}<title>{escape(title)}</title>\n<h1>{escape(title)}</h1>"
    yield _list(archive_facts(features))
    recipe = escape(recipe_as_toml(features))
    yield f"<details><summary>Recipe</summary><pre>{recipe}</pre></details>"
    yield f"<h2>Data quality</h2>{_list(_quality_facts(features))}"
    advice = "" if "flag_artifacts" in features.attrs else _HOW_TO_FLAG
    yield f"<p><small>{advice}Means leave out what is marked bad.</small></p>"
    links = (f'<a href="#f{at}">{escape(str(name))}</a>' for at, name in enumerate(features))
    yield f"<nav>{''.join(links)}</nav>"
    for at, (name, array) in enumerate(features.items()):
        yield f'<h2 id="f{at}">{escape(str(array.attrs.get("long_name", name)))}</h2>'
        parameters = array.attrs.get("parameters", "{}")
        yield f"<small>{escape(f'{name} {parameters}'.removesuffix(' {}'))}</small>"
        for heading, pictures in views(array):
            yield f"<h3>{escape(heading)}</h3>" if heading else ""
            yield f"<figure>{''.join(map(_image, pictures))}</figure>"


def _quality_facts(features: xr.Dataset) -> Facts:
    channels = features.channel.values
    facts = [
        ("Marked bad", marks_in_words(features)),
        ("No position", some(channels[~has_position(features)])),
        *reason_facts(features),
    ]
    quality = assess(features)
    if quality is None:
        return facts
    missing = "NaN or absent" if "recording" in features.coords else "NaN"
    for kind, flags in (
        [(missing, quality.missing), ("Flat", quality.flat)]
        if quality.tells_flat
        else [(f"Flat, or {missing}", quality.missing)]
    ):
        shares = flags.mean(axis=1)
        worst = [
            f"{channels[at]} ({shares[at]:.0%})"
            for at in np.argsort(-shares, kind="stable")
            if shares[at]
        ]
        segments = some(
            _segment_name(features, at) for at in np.flatnonzero(flags.all(axis=0)).tolist()
        )
        facts.append(
            (
                kind,
                f"{flags.sum()} signals, in {some(worst)}. Whole segments: {segments}."
                if worst
                else "none",
            )
        )
    return facts


def _segment_name(features: xr.Dataset, at: int) -> str:
    coords = features.isel(segment=at).coords
    place = f"{coords['onset'].item():g} s" if "onset" in coords else f"number {at}"
    return f"{coords['recording'].item()} at {place}" if "recording" in coords else place


def _list(facts: Facts) -> str:
    return f"<dl>{''.join(f'<dt>{escape(key)}<dd>{escape(value)}' for key, value in facts)}</dl>"


def _image(picture: Picture) -> str:
    description, png = picture
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
