"""Bringing ASTER granules from NASA's archive to a landing folder."""
