"""The page as Chromium lays it out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report.stores import STUDY, market_tables, migration_study_and_tables, page_of

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
_WIDTHS = (340, 1200)

# The report runs no script, so a page around it does the measuring. Frames also allow a phone's width.
_MEASURE = """
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const measure = frame => {
  const page = frame.contentDocument, width = page.documentElement.clientWidth;
  page.querySelectorAll("details").forEach(each => each.open = true);
  const boxes = within => [...within.querySelectorAll("text")].map(each => each.getBoundingClientRect());
  const charts = [...page.querySelectorAll("figure")].map(boxes), labels = charts.flat();
  return {
    name: `${frame.name} at ${frame.width}`,
    charts: charts.length,
    sideways: page.documentElement.scrollWidth > width,
    cut_off: labels.filter(box => box.left < 0 || box.right > width).length,
    collisions: charts.flatMap(own => own.filter((a, i) => own.slice(0, i).some(b => overlap(a, b)))).length,
    least_text: Math.min(...labels.map(box => box.height)),
    least_chart: Math.min(...[...page.querySelectorAll("svg[role=img]")].map(each => each.clientWidth)),
  };
};
onload = () => {
  const frames = [...document.querySelectorAll("iframe")];
  document.querySelector("pre").textContent = JSON.stringify(frames.map(measure));
};
"""


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    command = [program, *_FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    return lambda *more: (
        subprocess.run([*command, *more], capture_output=True, check=True, timeout=120).stdout
    )


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    return {
        "national": page_of(folder / "national", STUDY, market_tables(["North", "Unbroken" * 12])),
        "migration": page_of(folder / "migration", *migration_study_and_tables()),
    }


def test_charts_are_legible_and_nothing_spills_on_a_phone_or_a_desk(chromium, pages, tmp_path):
    frames = "".join(
        f'<iframe name="{name}" src="{path.as_uri()}" width="{width}"></iframe>'
        for name, path in pages.items()
        for width in _WIDTHS
    )
    (tmp_path / "frames.html").write_text(f"<pre></pre>{frames}<script>{_MEASURE}</script>")
    shown = chromium("--dump-dom", (tmp_path / "frames.html").as_uri()).decode()
    measured = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", shown)[1]))
    assert len(measured) == 4
    for each in measured:
        assert (each["sideways"], each["cut_off"], each["collisions"]) == (False, 0, 0), each
        assert each["charts"] >= 10 and each["least_text"] >= 12 and each["least_chart"] >= 70, each


def test_it_prints(chromium, pages, tmp_path):
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", pages["national"].as_uri())
    sheets = len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes()))
    assert 7 <= sheets <= 25
