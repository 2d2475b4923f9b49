"""The forms in which SysEx is kept on disk: raw, MIDI files, hex text and logs, zip."""
