"""Once the centers are chosen, what is left is a small flow problem with whole units. Start at `settle.py`."""
