"""What openpyxl's fast reader does not tell of a workbook, read from the XML parts in its zip file."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, BinaryIO
from xml.etree import ElementTree

from openpyxl.utils.cell import range_boundaries

# "Strict Open XML" is the usual format under other namespaces, and openpyxl knows only the usual ones.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMESPACES = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT
    + b"officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}
_MERGED_RANGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")
_CHUNK_BYTES = 1 << 20


def in_usual_dialect(file: BinaryIO) -> BinaryIO:
    """The file itself or, if it is Strict Open XML, a copy in memory that openpyxl can read."""
    with zipfile.ZipFile(file) as archive:
        if _STRICT not in _main_part(archive):
            return file
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as translated:
            for name in archive.namelist():
                content = archive.read(name)
                for strict, usual in _USUAL_NAMESPACES.items():
                    content = content.replace(strict, usual)
                translated.writestr(name, content)
    return copy


def awaits_calculation(file: BinaryIO) -> bool:
    """Whether the writer left the formulas for a spreadsheet program to calculate.

    openpyxl reports this flag as set even where it is absent.
    """
    with zipfile.ZipFile(file) as archive:
        settings = ElementTree.fromstring(_main_part(archive)).find("{*}calcPr")
    return settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")


def merged_corners(sheet_xml: IO[bytes]) -> Iterator[tuple[int, int]]:
    """The row and column, from 1, of the first cell of each merged range that spans several rows."""
    unfinished = b""
    while chunk := sheet_xml.read(_CHUNK_BYTES):
        whole_tags, _, unfinished = (unfinished[-_CHUNK_BYTES:] + chunk).rpartition(b">")
        for reference in _MERGED_RANGE.findall(whole_tags) if b"mergeCell" in whole_tags else ():
            left, top, _, bottom = range_boundaries(reference.decode())
            if bottom > top:
                yield top, left


def _main_part(archive: zipfile.ZipFile) -> bytes:
    """The part that lists the sheets, which is usually xl/workbook.xml."""
    for part in ElementTree.fromstring(archive.read("[Content_Types].xml")):
        if "PartName" in part.attrib and part.get("ContentType", "").endswith(".main+xml"):
            return archive.read(part.attrib["PartName"].lstrip("/"))
    return archive.read("xl/workbook.xml")
