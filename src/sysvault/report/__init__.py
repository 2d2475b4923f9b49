"""What the vault says of each device over time, and the HTML page that shows it."""
