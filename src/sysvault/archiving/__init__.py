"""The open archive: a history as plain files in a BagIt bag. docs/archive-format.md explains it."""
