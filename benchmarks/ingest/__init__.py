"""Ingest against the tools that people use today. docs/design/performance.md explains the method."""
