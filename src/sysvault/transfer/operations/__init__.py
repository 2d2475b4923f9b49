"""The operations that change a unit. Each plans its steps, and hands its writes to the gate.

`operation.py` has the sequence that they share. `slots.py` restores whole slots, with the steps and
writes of `writes.py` and the warnings of `cautions.py`. `channels.py` restores single channels into
a live mix, and `scenes.py` recalls and stores scenes.
"""
