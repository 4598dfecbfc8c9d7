"""Markdown for the performance page."""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def verdict(target, is_met):
    return target if is_met else f"{target}, **missed**"
