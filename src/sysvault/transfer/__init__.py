"""Talking to a device: backup, capture, restore and scan."""
