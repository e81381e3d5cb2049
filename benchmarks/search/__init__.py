"""Searching, counting and writing to large indexes."""
