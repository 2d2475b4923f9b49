"""Watches a device, and saves each version of its memories. It only ever sends requests.

A `PortSession` holds the ports, and runs a `DeviceWatcher` for each device on them. That reads what
its `Schedule` says is due, and hands the results to a `VersionRecorder`. A *sweep* is the periodic
reading of all memories, which finds the changes that the unit did not announce.
"""
