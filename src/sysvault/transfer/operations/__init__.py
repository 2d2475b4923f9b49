"""The operations that change a unit. Each plans its steps, and hands its writes to the gate."""
