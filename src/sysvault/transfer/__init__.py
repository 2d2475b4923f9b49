"""Everything that talks to a device: backup, check, capture, restore, scan and watch.

A backup begins in `backup.py`. It opens the ports (`connection.py`), and has a `LiveDevice`
(`live.py`) read the slots through `link/`.

A restore is an `Operation` in `operations/`. It makes a plan (`steps.py`), and hands each of its
writes to `gate/`, which saves the old content, sends the new, and reads it back.
"""
