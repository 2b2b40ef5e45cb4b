"""Finished figures as HTML, PDF and exports."""
