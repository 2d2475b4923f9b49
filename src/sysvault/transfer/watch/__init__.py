"""Sits beside a device, and saves each version of its memories. It only ever sends requests."""
