import pytest

from tests.page.browsing import Explorer, chromium


# Playwright keeps an event loop running, which must not outlive these tests.
@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def new_tab(browser, cleanup):
    """Open a tab on a service, with no history or storage. Keywords go to Playwright."""
    tabs = []

    def open_tab(service, **options):
        context = cleanup.enter_context(browser.new_context(**options))
        tabs.append(Explorer(context.new_page(), service.url))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        assert tab.faults == []
        assert all(tab.url in request.url for request in tab.requests)


@pytest.fixture
def explorer(new_tab, service):
    return new_tab(service)
