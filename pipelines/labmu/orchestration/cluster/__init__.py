"""Rendering on other machines. Needs the extra `cluster`, and is imported only when a cluster file is given."""
