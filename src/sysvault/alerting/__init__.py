"""Calls for help: what is wrong, who is to hear of it, and what they have been told.

None of it is kept in the vault. The URLs hold passwords, and an alert must get out even when the
vault is full or damaged.
"""
