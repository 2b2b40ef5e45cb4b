"""Dagster's assets, checks, jobs, schedule and resources."""
