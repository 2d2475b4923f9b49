"""Bytes alone: framing, checksums, packing and the findings that describe their faults."""
