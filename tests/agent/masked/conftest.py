import pytest

from tests.agent.masked.members import masked_study


@pytest.fixture(scope="package")
def closed(tmp_path_factory):
    return masked_study(tmp_path_factory.mktemp("closed"), samples=12).run()
