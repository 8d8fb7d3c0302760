import os
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from tests.service.world import World


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    """Whatever this machine's settings, these tests talk to their own servers only."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def sites(tmp_path_factory):
    return write_sites(generate(700, 6, seed=5), tmp_path_factory.mktemp("sites"), ".csv")


@pytest.fixture(scope="session")
def simulated(sites, tmp_path_factory):
    """The δ that every way of running the study must give."""
    result = fedrecon.simulate(sites, tmp_path_factory.mktemp("simulated"))
    assert result["density_rounds"] == 1
    return pytest.approx(result["delta"], rel=1e-9, abs=0)


@pytest.fixture
def make_world(tmp_path, sites, run_cli):
    worlds = []

    def make(*agent_options, folders=sites, study_options=()):
        worlds.append(
            World(tmp_path / f"world-{len(worlds)}", folders, run_cli, *agent_options, study_options=study_options)
        )
        return worlds[-1]

    yield make
    for world in worlds:
        world.close()


@pytest.fixture
def world(make_world):
    return make_world()


def self_signed(folder, days):
    key, name, now = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name.from_rfc4514_string("CN=test"),
        datetime.now(UTC),
    )
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=3))
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / "tls.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "tls.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return SimpleNamespace(ca=folder / "tls.pem", server=folder / "tls.pem", key=folder / "tls.key")


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"), days=1)


@pytest.fixture(scope="session")
def expired(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"), days=-1)
