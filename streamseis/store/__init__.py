"""The SQLite result store."""
