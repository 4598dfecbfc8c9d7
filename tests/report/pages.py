"""Reading a report as a person would."""

import html
import re


def text_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def tables(page, name):
    """Those with this id or class, each as a list of rows by heading."""
    found = []
    for table in re.findall(f'<table \\w+="{name}">(.*?)</table>', page, flags=re.S):
        rows = [re.split(r"<t[hd]\b[^>]*>", row)[1:] for row in re.split(r"<tr\b", table)[1:]]
        headings, *body = ([text_of(cell) for cell in row] for row in rows)
        found.append([dict(zip(headings, row, strict=True)) for row in body])
    return found


def methods_of(page):
    return text_of(re.search('id="methods-text">(.*?)</p>', page, flags=re.S)[1])
