"""Samples and tables from outside: files, SeedLink, station metadata."""
