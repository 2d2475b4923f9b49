"""One module a model, each with a PROFILE. A module put here is found without being listed."""
