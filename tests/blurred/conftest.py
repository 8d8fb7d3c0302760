import pytest

from fedrecon.protocol.transcript import write_transcript
from tests.blurred.studies import blurred_study


@pytest.fixture(scope="session")
def closed(tmp_path_factory):
    federation = blurred_study(tmp_path_factory.mktemp("blurred"), currency="EUR").run()
    write_transcript(federation.path / "transcript", federation.entries)
    return federation
