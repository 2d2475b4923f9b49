"""Ports behind one small interface for bytes: system MIDI, JACK and TCP."""
