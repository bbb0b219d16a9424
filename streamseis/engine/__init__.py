"""The deterministic core: ring buffers, the data clock and the stage contract."""
