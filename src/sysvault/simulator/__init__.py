"""A device in software, with made-up but valid content. It backs `sim:`, `simulate` and `demo`."""
