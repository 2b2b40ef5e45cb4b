"""Figures and imprints as a revision's folder keeps them: JSON, compressed by Zstandard."""

import zstandard
from pydantic import BaseModel

_LEVEL = 1  # level 11 saves a fortieth of a revision's folder, in fifteen times the time


def pack(model: BaseModel) -> bytes:
    return zstandard.ZstdCompressor(_LEVEL, write_checksum=True).compress(model.model_dump_json().encode())


def as_json(packed: bytes) -> bytes:
    """A ValueError if it is damaged."""
    stream = zstandard.ZstdDecompressor().decompressobj()  # which trusts no size that a damaged header states
    try:
        text = stream.decompress(packed)
    except zstandard.ZstdError as error:
        raise ValueError(str(error)) from None
    if not stream.eof:
        raise ValueError("it is cut short")
    return text
