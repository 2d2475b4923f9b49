"""Models that are defined as data. docs/definitions.md describes the format."""
