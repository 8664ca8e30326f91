import itertools

import pytest

_serials = itertools.count()


@pytest.fixture
def path(client):
    """The route of a model that no other test uses."""
    route = f"/v1/models/test-{next(_serials)}"
    yield route
    client.delete(route)
