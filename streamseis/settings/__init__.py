"""Building blocks of the configuration: value types and validation messages."""
