"""The lab folder, its settings, and every column declared once."""
