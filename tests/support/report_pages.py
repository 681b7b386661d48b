"""Reads the report back from its HTML, and makes recordings to put in it."""

from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from prandial.cohort import members_of
from prandial.detectors import detect
from prandial.report import write_report
from support.toy_body import toy_participant


@dataclass
class Node:
    tag: str
    attrs: dict
    children: list = field(default_factory=list)

    def walk(self):
        for child in self.children:
            if isinstance(child, Node):
                yield child
                yield from child.walk()

    def all(self, tag=None, kind=None, **attrs):
        return [
            node
            for node in self.walk()
            if tag in (None, node.tag)
            and kind in (None, *node.attrs.get("class", "").split())
            and attrs.items() <= node.attrs.items()
        ]

    def one(self, tag=None, kind=None, **attrs):
        (node,) = self.all(tag, kind, **attrs)
        return node

    @property
    def text(self):
        parts = (part if isinstance(part, str) else part.text for part in self.children)
        return " ".join(" ".join(parts).split())

    def rows(self):
        return [[cell.text for cell in row.all("td")] for row in self.one("tbody").all("tr")]

    def hour(self, attribute="x", day_hours=24):
        return pytest.approx(float(self.attrs[attribute][:-1]) * day_hours / 100, abs=0.005)


class Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Node("", {})]

    def handle_starttag(self, tag, attrs):
        node = Node(tag, dict(attrs))
        self.open[-1].children.append(node)
        if tag not in ("meta", "link"):
            self.open.append(node)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parse(path):
    parser = Parser()
    parser.feed(path.read_text(encoding="utf-8"))
    (root,) = parser.open
    return root


def report(folder, *recordings):
    """The cohort page, then each page that it links to."""
    index = parse(write_report(members_of(recordings), folder))
    links = [person.one("h2").one("a") for person in index.all(kind="person")]
    return index, *(parse(folder / link.attrs["href"]) for link in links)


def flat(start="2025-01-06", periods=288, step="5min", tz=None):
    times = pd.date_range(start, periods=periods, freq=step, tz=tz)
    return pd.DataFrame({"time": times, "glucose_mgdl": 100.0})


def demo_with_alerts():
    recording = toy_participant(3)
    times = detect(recording, "grid")["time"]
    outcomes = np.resize(["alerted", "merged", "stale"], len(times))
    alerts = {"time": times, "detector": "grid", "outcome": outcomes, "reading_age_s": 120}
    return replace(recording, alerts=pd.DataFrame(alerts))
