"""Drawing alone, for the report and `image`: these read no store and write no file."""
