"""The public Python names, and the manual's claims about them."""

import re
from pathlib import Path

import pytest
from scipy import stats

import sojourn

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", sojourn.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(sojourn, name).__doc__
    assert re.search(rf"\b{name}\b", (ROOT / "docs/reference/python.md").read_text())


def test_a_scipy_distribution_answers_like_the_same_law_of_our_own():
    theirs, ours = (
        sojourn.steady_state(sojourn.Queue(service=law, arrival_rate=20, delay=delay)).response_time
        for law, delay in [
            (stats.lomax(3.5, scale=0.05), stats.uniform(0.01, 0.02)),
            (sojourn.Lomax(shape=3.5, scale=0.05), sojourn.Uniform(low=0.01, high=0.03)),
        ]
    )
    assert theirs.moments == pytest.approx(ours.moments)
    for a, b in zip(theirs.percentiles, ours.percentiles, strict=True):
        assert abs(a.value - b.value) <= a.error + b.error


def test_the_tests_that_the_manual_names_exist():
    defined = {
        name
        for file in (ROOT / "tests").rglob("test_*.py")
        for name in re.findall(r"def (test_\w+)", file.read_text())
    }
    pages = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    assert set(re.findall(r"`(test_\w+)`", pages)) <= defined
