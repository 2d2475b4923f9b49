"""What sysvault knows of each model, and the reader that turns bytes into items with it."""
