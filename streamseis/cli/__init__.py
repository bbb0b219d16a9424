"""The command line: `commands` has the commands, and the rest is what they share."""
