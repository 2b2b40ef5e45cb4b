"""A cached property that lets two batches be evaluated at the same time."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T")


def once(compute: Callable[[Any], T]) -> cached_property[T]:
    """Python 3.11 holds one lock for all instances while it computes. An instance here belongs to one thread."""
    cached = cached_property(compute)
    vars(cached)["lock"] = nullcontext()
    return cached
