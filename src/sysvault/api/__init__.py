"""Each command's work and rules, for every client. Only what `sysvault` exports is public."""
