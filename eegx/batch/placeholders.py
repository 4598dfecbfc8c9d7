"""Text with fields in braces, as patterns and templates of paths are written."""

from string import Formatter
from typing import NamedTuple

STEM = "stem"  # a template's field for the recording's name without its extension


class Placeholder(NamedTuple):
    name: str
    limit: str  # what follows a colon


def split_fields(text: str, what: str) -> list[str | Placeholder]:
    """Its plain stretches and its fields, in order. `what` names it in errors."""
    try:
        parsed = list(Formatter().parse(text))
    except ValueError:
        raise ValueError(
            f"The braces of the {what} {text!r} do not pair. Write a field as {{subject}}, and a "
            "brace of the file's name twice."
        ) from None
    parts: list[str | Placeholder] = []
    for plain, name, limit, conversion in parsed:
        if plain:
            parts.append(plain)
        if name is None:
            continue
        if conversion or not name.strip().isidentifier():
            raise ValueError(
                f"The {what} {text!r} has a field without a valid name. Name it with letters, "
                "digits and underscores, as in {subject}, or write * for text that does not matter."
            )
        parts.append(Placeholder(name.strip(), limit or ""))
    return parts
