"""Judging and comparing dumps: audit, repair and diff."""
