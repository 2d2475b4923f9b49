"""One module a model, each with a UNIT class."""
