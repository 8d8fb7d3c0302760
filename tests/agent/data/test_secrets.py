"""A site's secrets follow from what is secret, in the way that a study begun by an earlier release relies on."""

import hashlib
import hmac
import json

import pytest

from fedrecon.agent.data.snapshot import SNAPSHOT_FILE
from fedrecon.agent.data.study_secrets import SEED_FILE, erase_seed, study_secrets
from fedrecon.agent.home import blur_key
from fedrecon.agent.home.release_log import Note
from fedrecon.errors import InputError, RefusedError
from fedrecon.protocol.envelope.keys import PrivateKey

PRIVATE = bytes(range(32))
KEY = PrivateKey.from_private_bytes(PRIVATE)


def hkdf(secret, info):
    """RFC 5869, with no salt and one block."""
    return hmac.digest(hmac.digest(bytes(32), secret, "sha256"), info + b"\1", "sha256")


@pytest.fixture
def home(tmp_path):
    (tmp_path / SNAPSHOT_FILE).write_bytes(b"payments")
    return tmp_path


def test_the_noise_key_follows_from_the_private_key_alone(home):
    assert study_secrets(home, KEY, first=True).noise == hkdf(PRIVATE, b"fedrecon noise")


def test_the_key_of_the_masks_follows_from_the_seed_the_private_key_and_the_snapshot(home):
    exchange = study_secrets(home, KEY, first=True).exchange.private_bytes_raw()
    stored = json.loads((home / "mask-seed.json").read_bytes())
    info = b"fedrecon exchange key" + hashlib.sha256(b"payments").digest()
    assert stored["version"] == 1 and exchange == hkdf(bytes.fromhex(stored["seed"]) + PRIVATE, info)


def test_a_seed_is_made_once_in_the_first_round_and_for_its_owner_alone(home):
    def exchange(first):
        return study_secrets(home, KEY, first=first).exchange.private_bytes_raw()

    made = exchange(True)
    assert exchange(True) == exchange(False) == made
    assert (home / SEED_FILE).stat().st_mode & 0o077 == 0
    erase_seed(home)
    erase_seed(home)
    with pytest.raises(RefusedError, match="masks are lost") as refused:
        exchange(False)
    assert refused.value.place == str(home / SEED_FILE) and "backup" in refused.value.remedy
    assert exchange(True) != made
    (home / SEED_FILE).write_text("{}")
    with pytest.raises(InputError, match="backup"):
        exchange(False)


class Released:
    def __init__(self, released_at, *notes):
        self.released_at, self.notes = released_at, notes


def test_a_blur_key_is_random_private_and_made_once(tmp_path):
    keys = [blur_key.make_blur_key(tmp_path / name) for name in ("north", "south")]
    path = tmp_path / "north" / "blur-key.json"
    assert keys[0] != keys[1] and len(keys[0]) == 32 and path.stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match=r"is there already.*Keep it") as refused:
        blur_key.make_blur_key(path.parent)
    assert refused.value.place == str(path)
    assert blur_key.read_blur_key(path.parent, []) == keys[0]
    assert blur_key.make_blur_key(tmp_path / "west", PRIVATE) == PRIVATE
    path.write_text("{}")
    with pytest.raises(InputError, match="Restore it from a backup"):
        blur_key.read_blur_key(path.parent, [])


def test_a_blur_key_is_missed_only_if_an_answer_that_left_was_blurred(tmp_path):
    other, used = Note("a cell", "withheld", "too few firms"), blur_key.blur_note("abc")
    assert blur_key.read_blur_key(tmp_path, [Released("today", other), Released(None, used)]) is None
    assert blur_key.key_name_in(Released("today", other, used)) == "abc"
    with pytest.raises(RefusedError, match=r"ledger shows that it was used.*Restore it") as refused:
        blur_key.read_blur_key(tmp_path, [Released("today", other), Released("today", other, used)])
    assert refused.value.place == str(tmp_path / "blur-key.json")


def test_a_blur_key_s_name_never_changes():
    assert blur_key.key_name(PRIVATE) == hashlib.sha256(b"fedrecon blur key name" + PRIVATE).hexdigest()[:12]


def test_a_simulation_s_key_follows_from_every_byte_of_its_files_in_the_order_of_their_names(tmp_path):
    (tmp_path / "parts/deep").mkdir(parents=True)
    files = {"parts/b": b"second", "parts/a": b"first", "parts/deep/c": b"third", "firms": b"fourth"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    digests = b"".join(hashlib.sha256(one).digest() for one in (b"first", b"second", b"third", b"fourth"))
    expected = hashlib.sha256(b"fedrecon blur key" + digests).digest()
    assert blur_key.key_from_files([tmp_path / "parts", tmp_path / "firms"]) == expected


def test_the_ledger_says_that_the_table_was_blurred_only_if_it_was():
    notes = blur_key.blur_note("abc"), blur_key.blur_note("abc", of_table=True)
    assert ["the table" in str(note) for note in notes] == [False, True]
