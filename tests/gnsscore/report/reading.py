"""A written page read back: its text, its tables and the data of its figures."""

import base64
import gzip
import io
import json
from html.parser import HTMLParser

import pandas as pd


class ReadPage(HTMLParser):
    """`tables` and `figures` list, under each title, every one of that title in the page's order."""

    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.sections, self.tables, self.figures = "", [], [], {}, {}
        self._tag, self._id, self._title, self._places = "", None, "", []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self._tag, self._id = tag, attrs.get("id")
        self.tags.append(tag)
        if tag == "section":
            self.sections.append(self._id)
        elif "data-figure" in attrs:
            self._places.append(self._title)
        elif tag == "table":
            self.tables.setdefault(self._title, []).append([])
        elif tag == "tr":
            self.tables[self._title][-1].append([])

    def handle_endtag(self, tag):
        self._tag = ""

    def handle_data(self, data):
        if self._tag == "script" and self._id == "packed-figures":
            for title, figure in zip(
                self._places, json.loads(gzip.decompress(base64.b64decode(data))), strict=True
            ):
                self.figures.setdefault(title, []).append(figure)
        elif self._tag not in ("script", "style"):
            self.text += data
            if self._tag == "h3":
                self._title = data
            elif self._tag in ("td", "th") or (self._tag == "a" and self.tags[-2] == "td"):
                self.tables[self._title][-1][-1].append(data)

    def traces(self, title, which=0):
        return {trace.get("name"): trace for trace in self.figures[title][which]["data"]}

    def rows(self, title, which=0):
        head, *body = self.tables[title][which]
        return [dict(zip(head, row, strict=True)) for row in body]


def read_page(path):
    return ReadPage(path.read_text("utf-8"))


def page_of(client, address):
    return ReadPage(client.get(address).raise_for_status().text)


def csv_of(client, address):
    """With the columns of the axes named x and y."""
    table = pd.read_csv(io.BytesIO(client.get(address).raise_for_status().content))
    names = ["x", "y"] if table.columns[0] == "series" else ["x", "y", "z"]
    return table.rename(columns=dict(zip(table.columns.drop("series", errors="ignore"), names, strict=False)))
