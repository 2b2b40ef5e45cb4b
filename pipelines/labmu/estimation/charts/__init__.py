"""The limits of control charts and blank charts."""
