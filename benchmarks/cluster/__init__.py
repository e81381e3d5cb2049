"""Deployed backfills on the services of `make cluster`."""
