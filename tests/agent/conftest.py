import pytest

from fedrecon.demo.economy import generate
from tests.federation import Federation


@pytest.fixture(scope="session")
def economy():
    return generate(2500, 25, seed=1)


@pytest.fixture(scope="session")
def closed(economy, tmp_path_factory):
    """A finished study. Tests must not change it."""
    return Federation(tmp_path_factory.mktemp("closed"), economy).run()
