import pytest
from rooms import open_room


@pytest.fixture
def room(tmp_path_factory):
    with open_room(tmp_path_factory.mktemp("room")) as machines:
        yield machines
