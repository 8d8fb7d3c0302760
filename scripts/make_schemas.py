"""Write the protocols' JSON Schemas from the message types."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from fedrecon.storage.files import write_bytes  # noqa: E402
from tests.protocol.schemas import schema_files  # noqa: E402

if __name__ == "__main__":
    for version, folder in ((1, "schemas"), (2, "v2/schemas"), (3, "v3/schemas")):
        for name, content in schema_files(version).items():
            write_bytes(ROOT / "protocols" / folder / name, content)
