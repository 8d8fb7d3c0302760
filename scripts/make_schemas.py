"""Write protocols/schemas from the message types."""

from pathlib import Path

from fedrecon.files import write_bytes
from fedrecon.protocol.schemas import schema_files

if __name__ == "__main__":
    for name, content in schema_files().items():
        write_bytes(Path(__file__).resolve().parents[1] / "protocols" / "schemas" / name, content)
