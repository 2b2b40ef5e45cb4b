"""The rolling windows of each kind of evidence: control runs, duplicates, PT results and spiked samples."""
