"""Tools for trying the system: a SeedLink server, simulated sites, the demo."""
