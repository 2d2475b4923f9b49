"""One function for each command, joining the layers below. `sysvault` exports them."""
