"""Spare a long method its old results on a night that only adds newer ones. docs/development.md gives the reasoning."""
