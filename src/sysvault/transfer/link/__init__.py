"""The conversation with one device, in four layers.

`slot_fetcher.py` decides which slots to ask for, and how often. `link.py` asks for one slot, with
timeouts and retries. `paced_channel.py` sends and receives on the port, and `inbox.py` keeps the
answers. The rest of sysvault reads a device through `live.py`.
"""
