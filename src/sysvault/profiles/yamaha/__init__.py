"""What Yamaha's models share: the tagged frame of their dumps, and the consoles' records."""
