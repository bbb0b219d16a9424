"""An asyncio client for SeedLink 3 and 4 that loses nothing a server still has."""

from streamseis.ingest.seedlink.catalogue import Stream
from streamseis.ingest.seedlink.client import Client
from streamseis.ingest.seedlink.feed import Link
from streamseis.ingest.seedlink.listing import list_streams

__all__ = ["Client", "Link", "Stream", "list_streams"]
