"""Changes to the live mix of a console: some of its channels, or the recall of a scene."""
