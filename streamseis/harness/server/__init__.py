"""A SeedLink 3 and 4 server that plays an archive, with seeded faults on request."""

from streamseis.harness.server.options import Behaviour, Faults
from streamseis.harness.server.server import Server

__all__ = ["Behaviour", "Faults", "Server"]
