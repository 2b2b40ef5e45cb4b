"""The results report: routine results with their U and verdict, a document per method and month."""
