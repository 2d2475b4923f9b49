"""How a conversation with one device is carried on. Only the live device uses it."""
