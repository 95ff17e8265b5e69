from contextlib import ExitStack

import pytest

from tests.support.on_call import Desk


@pytest.fixture
def desk(service):
    with ExitStack() as stack:
        yield Desk(service.installation, stack)
