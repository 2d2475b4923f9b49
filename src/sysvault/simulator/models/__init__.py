"""One module a model, named like its profile's, each with a UNIT class."""
