"""How the page's files are served."""

import pytest


def test_the_page_comes_with_a_strict_policy(client):
    response = client.get("/")
    assert response.headers["content-type"].startswith("text/html")
    policy = response.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_a_module_is_revalidated_and_not_sent_twice(client):
    first = client.get("/page/views/tail.js")
    assert "javascript" in first.headers["content-type"]
    assert first.headers["cache-control"] == "no-cache"
    again = client.get("/page/views/tail.js", headers={"If-None-Match": first.headers["etag"]})
    assert again.status_code == 304


@pytest.mark.parametrize("name", ["", "views", "missing.js", "%2e%2e/__init__.py", "main.js%00"])
def test_nothing_else_is_served(client, name):
    response = client.get(f"/page/{name}")
    assert (response.status_code, response.json()["code"]) == (404, "not_found")
