"""The guides' formulas, free of I/O."""
