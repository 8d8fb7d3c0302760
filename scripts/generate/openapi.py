"""Write protocols/openapi.json from the coordinator's routes."""

import json
from pathlib import Path

from fedrecon.coordinator.service import bare_app
from fedrecon.storage.files import write_bytes

if __name__ == "__main__":
    path = Path(__file__).resolve().parents[2] / "protocols" / "openapi.json"
    write_bytes(path, json.dumps(bare_app().openapi(), indent=2, ensure_ascii=False).encode() + b"\n")
