"""Where each maker's messages keep their counts and checksums. One module a maker."""
