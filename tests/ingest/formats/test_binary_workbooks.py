import io
import struct
import zipfile

import pytest
import xlwt

import fedrecon
from fedrecon.ingest.formats.error_cells import error_cells


def test_an_error_in_an_xls_file_is_no_empty_cell(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("ledger")
    for row, cells in enumerate([("account", "counterparty", "debit", "credit"), ("a", "b", 5), ("a", "c")]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.write(2, 3, 7)
    sheet.row(2).set_cell_error(2, "#REF!")
    book.save(str(tmp_path / "ledger.xls"))
    with pytest.raises(fedrecon.InputError, match=r"row 3.*#REF!"):
        fedrecon.read(tmp_path / "ledger.xls")


def test_the_errors_in_an_xlsb_file_are_found():
    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = bytes(8) + text("rId1") + text("Zahlungen")
    cells = [
        (0, struct.pack("<I", 4) + bytes(13)),
        (5, bytes(16)),
        (3, struct.pack("<IIB", 2, 0, 0x17)),
        (11, struct.pack("<IIB", 3, 0, 0x2A) + bytes(9)),
    ]
    with zipfile.ZipFile(io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", bytes([0x83, 1, 0, 0x9C, 1, len(sheet)]) + sheet)
        archive.writestr(
            "xl/_rels/workbook.bin.rels", '<r><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></r>'
        )
        archive.writestr("xl/worksheets/sheet1.bin", b"".join(bytes([kind, len(body)]) + body for kind, body in cells))
        assert error_cells(archive) == {"Zahlungen": {(4, 2): "#REF!", (4, 3): "#N/A"}}
