"""The same drawing in fewer bytes, for every night's PDF is kept.

WeasyPrint gives each place to a millionth of a pixel, each letter of a chart its own place, and each centred label
an object of its own. A page's drawing is a line for each operator (ISO 32000-1, 8 and 9).
"""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

_LABEL = b"0 Tr"  # only the text of a chart sets its rendering mode
_UPRIGHT = b"1 0 0 -1 "
_OPAQUE = {"a1", "a1.0", "A1", "A1.0"}
_NEXT_LETTER = re.compile(rb"\] TJ\n0 Tr\n1 0 0 -1 \S+ \S+ Tm\n\[")
_NO_KERNING = re.compile(rb">0<|(?<=>)0(?=\])|><")
_NO_CHANGE = re.compile(rb"^/[aA]1(\.0)? gs\n", re.MULTILINE)


def sparing(document: Any) -> Any:
    """The WeasyPrint document, whose pages now tidy up after they are drawn."""
    for page in document.pages:
        page.paint = partial(_paint, page.paint)
    return document


def _paint(paint: Callable[..., None], stream: Any, scale: float = 1) -> None:
    before, resources = set(stream._resources["XObject"]), stream._resources
    paint(stream, scale)
    if not resources["ExtGState"].keys() <= _OPAQUE:  # labmu's pages have no transparency, and what follows needs that
        return
    forms = {name: form for name, form in resources["XObject"].items() if name not in before}
    if not all(map(_is_label, forms.values())):
        return
    labels = {f"/{name} Do".encode(): resources["XObject"].pop(name).stream for name in forms}
    drawing = b"\n".join(line for each in stream.stream for line in labels.get(each, [each]))
    drawing = _NO_KERNING.sub(b"", _NEXT_LETTER.sub(b"", _NO_CHANGE.sub(b"", drawing)))
    stream.stream = list(_shortened(drawing.split(b"\n")))


def _is_label(form: Any) -> bool:
    if _LABEL not in getattr(form, "stream", ()):
        return False
    return not form._resources["XObject"] and form._resources["ExtGState"].keys() <= _OPAQUE


def _shortened(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Places to a hundredth of a pixel, and a text's from that of the text before: a table's rows then repeat."""
    last = None
    for line in lines:
        if line.endswith((b" l", b" m", b" c", b" re")):
            *numbers, operator = line.split()
            line = b"%s %s" % (_written(map(float, numbers)), operator)
        elif line.endswith(b" Tm") and line.startswith(_UPRIGHT):
            x, y = (round(float(number), 2) for number in line.split()[4:6])
            line = _written([x - last[0], last[1] - y]) + b" Td" if last else _UPRIGHT + _written([x, y]) + b" Tm"
            last = x, y
        elif line.endswith((b"BT", b" Tm")):
            last = None
        yield line


def _written(numbers: Iterable[float]) -> bytes:
    return b" ".join((b"%.2f" % number).rstrip(b"0").rstrip(b".") for number in numbers)
