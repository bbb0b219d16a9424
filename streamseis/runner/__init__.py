"""Drivers that join a source, the engine and the store: replay and the daemon."""
