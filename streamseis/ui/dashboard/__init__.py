"""The terminal dashboard. It only reads the store."""
