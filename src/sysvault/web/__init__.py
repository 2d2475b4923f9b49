"""The page of `sysvault serve`. Like the CLI, it is a client of the public library."""
