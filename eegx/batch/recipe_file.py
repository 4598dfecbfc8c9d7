"""Read a recipe's TOML, within limits that no real recipe nears."""

import re
import tomllib
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

MOST_BYTES = 2**18
MOST_LEVELS = 16

_TOO_DEEP = f"A recipe may nest tables and lists {MOST_LEVELS} deep. Check its brackets and dots."
_PART_OF_A_KEY = r"""\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*"""
_LONG_KEY = re.compile(f"(?:{_PART_OF_A_KEY}){{{MOST_LEVELS}}}")


def read_recipe(path: Path) -> dict[str, Any]:
    """A file that it names is looked for beside it first."""
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(
            f"{path.name} is over {MOST_BYTES // 2**10} kB, the limit for a recipe. Check the path."
        )
    content = path.read_bytes()
    # The parser's time and memory grow with the square of a key's length.
    if _LONG_KEY.search(content.decode(errors="replace")):
        raise ValueError(f"{path.name}: {_TOO_DEEP}")
    try:
        recipe = tomllib.loads(content.decode("utf-8-sig"))
    except RecursionError:
        raise ValueError(f"{path.name}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise ValueError(f"{path.name} is not valid TOML in UTF-8: {error}.") from None
    for key in ("annotations", "montage"):
        if isinstance(name := recipe.get(key), str) and (path.parent / name).is_file():
            recipe[key] = str(path.parent / name)
    return recipe


def require_shallow(values: list[Any]) -> None:
    for _ in range(MOST_LEVELS + 1):
        tables = [value.values() for value in values if isinstance(value, Mapping)]
        lists = [value for value in values if isinstance(value, list | tuple)]
        values = list(chain(*tables, *lists))
    if values:
        raise ValueError(_TOO_DEEP)
