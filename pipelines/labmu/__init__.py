"""Nightly measurement uncertainty for ISO/IEC 17025 testing laboratories."""

__version__ = "0.1.0"
