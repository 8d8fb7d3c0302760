"""What the service agrees to in a TLS handshake. scripts/check-versions runs this on the oldest uvicorn too."""

import ssl

import pytest

from tests.service.sockets import served


@pytest.fixture(scope="module")
def service(tmp_path_factory, certificates):
    with served(tmp_path_factory.mktemp("tls"), certificates) as service:
        yield service


def client(service, version, ciphers="ALL"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(service.ca_file)
    context.set_ciphers(f"{ciphers}:@SECLEVEL=0")
    context.minimum_version = context.maximum_version = version
    return context


def agreed(service, version, ciphers="ALL"):
    """The cipher, or None if the service refuses."""
    try:
        with service.connect(client(service, version, ciphers)) as connection:
            return connection.cipher()[0]
    except (ssl.SSLError, ConnectionResetError):
        return None


def test_tls_1_2_has_only_forward_secret_aead_ciphers(service):
    offered = [cipher["name"] for cipher in client(service, ssl.TLSVersion.TLSv1_2).get_ciphers()]
    assert {"ECDHE-ECDSA-AES128-SHA", "ECDHE-ECDSA-AES128-SHA256"} <= set(offered)
    taken = {agreed(service, ssl.TLSVersion.TLSv1_2, name) for name in offered if not name.startswith("TLS_")}
    assert taken - {None} == {
        "ECDHE-ECDSA-AES128-GCM-SHA256",
        "ECDHE-ECDSA-AES256-GCM-SHA384",
        "ECDHE-ECDSA-CHACHA20-POLY1305",
    }


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion.TLSv1:DeprecationWarning")
def test_tls_1_3_is_served_and_nothing_before_1_2(service):
    versions = ssl.TLSVersion.TLSv1, ssl.TLSVersion.TLSv1_1, ssl.TLSVersion.TLSv1_3
    assert [agreed(service, version) is not None for version in versions] == [False, False, True]
