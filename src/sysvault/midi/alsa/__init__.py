"""Linux's two ways to a MIDI port: the raw device where it can be had, and else the sequencer."""
