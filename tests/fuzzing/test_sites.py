"""What was found in the readers of site lists."""

import struct

import pytest

from fuzz.inputs import write_here
from fuzz.targets.sites import _ods, _xls
from site_lists import refusal


def test_a_far_cell_in_xls_is_refused_before_it_fills_the_memory(monkeypatch):
    monkeypatch.delattr("nfp_emulate.launcher.inputs.sites.workbook.CalamineWorkbook")
    data = _xls()["a.xls"]
    at = data.rindex(b"\xfd\x00\x0a\x00") + 4  # the row and column of the last cell of text
    far = data[:at] + struct.pack("<HH", 60_000, 900) + data[at + 4 :]
    assert "over the limit of 20,000,000 cells" in refusal(far)


@pytest.mark.parametrize("held", ["office:value='1'", "table:formula='=1'"])
def test_so_is_a_repeated_cell_in_ods_however_it_is_written(monkeypatch, held):
    monkeypatch.delattr("nfp_emulate.launcher.inputs.sites.workbook.CalamineWorkbook")
    files = _ods()
    cell = f"<table:table-cell table:number-columns-repeated = '900' {held}/>"
    row = f"<table:table-row table:number-rows-repeated='60000'>{cell}</table:table-row>"
    content = files["a.ods/content.xml"].replace(b"</table:table>", f"{row}</table:table>".encode())
    write_here({**files, "a.ods/content.xml": content})
    assert "over the limit of 20,000,000 cells" in refusal(None, "a.ods")
