"""The review page: it reads what runs have published, and appends decisions."""
