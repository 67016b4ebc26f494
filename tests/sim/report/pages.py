"""Reading a report back, as a parser and as a browser."""

import base64
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def _array(value):
    if "bdata" not in value:
        return value
    shape = [int(size) for size in value["shape"].split(",")]
    return np.frombuffer(base64.b64decode(value["bdata"]), "<f4").reshape(shape)


class Page(HTMLParser):
    """A page's tags, its visible text, its table rows, and its figures by section and caption."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.rows, self.figures = [], "", [], {}
        self._heading = self._caption = ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "figure":
            self._caption = ""
        elif tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        tag, attributes = self.tags[-1] if self.tags else ("", {})
        if not data.strip() or tag == "style":
            return
        if tag == "script":
            if attributes == {"type": "application/json"}:
                self.figures[self._heading, self._caption] = json.loads(data, object_hook=_array)
            return
        self.text += data + "\n"
        if tag == "h2":
            self._heading = data
        elif tag == "figcaption":
            self._caption = data
        elif tag == "td":
            self.rows[-1].append(data)

    def traces(self, heading, caption=""):
        """The traces of a figure, by name."""
        return {trace.get("name"): trace for trace in self.figures[heading, caption]["data"]}


def browse(path, profile):
    """The document once its scripts have run in headless Chromium, and what it logged."""
    flags = [
        *("--headless", "--disable-quic", "--no-first-run", "--disable-background-networking"),
        *("--disable-component-update", "--disable-sync", f"--user-data-dir={profile}"),
        *("--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--enable-logging=stderr"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    done = subprocess.run(
        [CHROMIUM, *flags, "--dump-dom", path.as_uri()],
        capture_output=True,
        text=True,
        timeout=240,
        check=True,
    )
    logged = re.findall(r":CONSOLE[^\]]*\] (.*)", done.stderr)
    # Chromium's advice on drawing speed is no fault of the page.
    return done.stdout, [x for x in logged if not re.search("willReadFrequently|GPU stall", x)]
