"""A written report, taken apart as a browser would."""

import csv
from collections import defaultdict
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np

from streamseis.ui.report import write_report


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.path, self.html = path, path.read_text(encoding="utf-8")
        self.tags, self.targets, self.figures, self.text = set(), [], [], ""
        #: By name, the rows of each file of that name.
        self.files = defaultdict(list)
        self.feed(self.html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self.targets += [attrs[name] for name in ("src", "href") if name in attrs]
        if tag == "img":
            self.figures.append(attrs["alt"])
        if "download" in attrs:
            lines = unquote(attrs["href"].partition(",")[2]).splitlines(keepends=True)
            self.files[attrs["download"]].append(list(csv.DictReader(lines)))

    def handle_data(self, data):
        self.text += data

    def rows(self, name):
        return self.files[f"{name}.csv"][0]

    def column(self, name, column):
        return np.array([float(row[column] or "nan") for row in self.rows(name)])


def report(store, **options):
    write_report(store, store.parent / "report.html", **options)
    return Page(store.parent / "report.html")
