"""The formulas of an XLS workbook that have no result. xlrd gives a formula's saved result, but not that it is one."""

import struct
from collections.abc import Iterator

from labmu.intake.formats.spreadsheets.formulas import Position

# Records and fields as in [MS-XLS].
_FORMULA, _UNCALCULATED, _SHEET, _WORKSHEET, _START, _END = 0x0006, 0x005E, 0x0085, 0, 0x0809, 0x000A
_ZERO, _EMPTY_TEXT = bytes(8), b"\x03\0\0\0\0\0\xff\xff"
_TO_CALCULATE = 0b11  # always, or on loading
_QUOTES = b"\x17\x00"  # the token ""


def uncalculated(stream: bytes) -> list[list[Position]]:
    """For each worksheet. Nothing is listed once any formula has a true result: the workbook was then calculated."""
    starts = [
        struct.unpack_from("<I", data)[0]
        for kind, data in _records(stream, 0)
        if kind == _SHEET and data[5] == _WORKSHEET
    ]
    found: list[list[Position]] = []
    for start in starts:
        found.append([])
        stale = False
        for kind, data in _records(stream, start):
            stale |= kind == _UNCALCULATED
            if kind == _FORMULA:
                row, column, _, result, flags = struct.unpack_from("<HHH8sH", data)
                if result not in (_ZERO, _EMPTY_TEXT):
                    return [[] for _ in starts]
                if (stale or flags & _TO_CALCULATE) if result == _ZERO else _QUOTES not in data[22:]:
                    found[-1].append((row, column))
    return found


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Up to the end of the part that starts there. A chart within a sheet has a start and an end of its own."""
    depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _START) - (kind == _END)
        if depth <= 0:
            return
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length
