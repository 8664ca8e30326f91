"""Every relative link of the manual leads to a file, and to a heading if it names one."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.manual import PAGES, name_of, prose

_CODE = re.compile(r"`[^`\n]*`")
_LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)|(?:src|href)=\"([^\"]+)", re.M)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ +(.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for groups in _LINK.findall(_CODE.sub("", prose(page))):
        link = urlsplit("".join(groups))
        target = page.parent / unquote(link.path) if link.path else page
        found = target.exists() and (
            target.suffix != ".md" or not link.fragment or unquote(link.fragment) in anchors(target)
        )
        if not (link.scheme or found):
            broken.append(link.geturl())
    return broken


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `/v1` top\n[a](#the-v1-top) [b](page.md#end) ![c](no.png) `[d](e)`")
    assert broken_links(page) == ["page.md#end", "no.png"]
