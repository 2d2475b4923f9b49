"""One module or package a model, each with a PROFILE. It is found without being listed."""
