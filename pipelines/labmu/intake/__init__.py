"""From a lab's files to checked polars frames."""
