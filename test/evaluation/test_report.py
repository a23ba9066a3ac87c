import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.tracks import SIGNALS, mixed, no_fix, solution, track_of, without_velocity

from doppler_nav import Settings
from doppler_nav.evaluation.comparison import compare
from doppler_nav.evaluation.metrics import assess
from doppler_nav.evaluation.report import SolveReport, canvas, evaluation_page
from doppler_nav.evaluation.report.sky import Sky
from doppler_nav.files.tally import Tally
from doppler_nav.health import Health

ODD_NAME = '<img src=x onerror="alert(1)"> $\\x$ & 軌跡.csv'
TRUTH = track_of((solution(time_s) for time_s in range(4)), "truth.csv")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


class Page(HTMLParser):
    """Asserts that a page loads nothing and runs nothing, and gathers its text and figures."""

    def __init__(self, html):
        super().__init__()
        self.texts, self.figures, self.drawn = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        assert tag not in ("script", "link", "iframe", "a")
        if tag == "img":
            kind, content = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            svg = base64.b64decode(content).decode()
            assert ElementTree.fromstring(svg).tag.endswith("svg")
            self.figures.append(attributes["alt"])
            self.drawn += svg  # with a comment for each text

    def handle_data(self, text):
        self.texts.append(text)


def test_each_track_gets_the_papers_figures():
    tracks = [track_of(mixed(), ODD_NAME), track_of([no_fix(0)], "lost.csv")]
    tracks.append(track_of([without_velocity(1, (0, 2, 0))], "single.csv"))
    page = Page(evaluation_page(assess([compare(track, TRUTH) for track in tracks])))
    position = ["Horizontal"] * 2 + ["Over time"] * 2 + ["Histograms"] * 2
    velocity = ["Horizontal", "Over time"]
    assert page.figures == ["Trajectory", "Error distribution", *position, *velocity, "Used"]
    assert {ODD_NAME, "lost.csv", "9.13 m", "75.0%"} <= set(page.texts)
    assert "max 15.00 m" in page.drawn


def test_a_perfect_track_can_be_drawn():
    assert "0.00 m" in Page(evaluation_page(assess([compare(TRUTH, TRUTH)]))).texts


@pytest.mark.parametrize("solutions", [mixed(), [without_velocity()]])
def test_the_page_without_truth(solutions):
    report, health = SolveReport(ODD_NAME, Settings(cn0_mask_dbhz=33)), Health(Tally())
    for each in solutions:
        report.add(each)
        health.add_solution(each)
    page = Page(report.html(health))
    assert page.figures == ["Trajectory", "Sky", "Motion", "Stated 95% bounds", "Satellites used"]
    assert {ODD_NAME, "cn0_mask_dbhz = 33.0", "Galileo"} <= set(page.texts)
    assert "E02" in page.drawn


def test_the_sky_counts_used_and_rejected_signals():
    sky = Sky()
    sky.add(SIGNALS)
    sky.add(SIGNALS)
    assert sky.totals() == {0: (8, 2), 2: (2, 0)}


def test_a_line_breaks_at_a_gap():
    time_s = np.array([0.0, 1, 2, 9, 10])
    np.testing.assert_array_equal(canvas.broken(time_s, time_s), [0, 1, 2, np.nan, 9, 10])


def test_bridged_stretches_are_shaded_from_the_epoch_before():
    axes = Figure().subplots()
    canvas.shade(axes, np.arange(7.0), np.array([1, 1, 0, 0, 1, 0, 1], bool))
    spans = [tuple(path.vertices[:2, 0]) for path in axes.collections[0].get_paths()]
    assert spans == [(0, 1), (3, 4), (5, 6)]


def test_both_pages_shade_a_bridged_track():
    solutions = [solution(time_s, anchor_age_s=2.0 * time_s) for time_s in range(4)]
    report, health = SolveReport("held", Settings()), Health(Tally())
    for each in solutions:
        report.add(each)
        health.add_solution(each)
    for html in report.html(health), evaluation_page(assess([compare(track_of(solutions), TRUTH)])):
        page = Page(html)
        assert "bridged" in page.texts and page.drawn.count(canvas.BRIDGED) == 6
