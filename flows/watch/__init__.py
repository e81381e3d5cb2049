"""Noticing what has landed, by listing or by events."""
