"""Conversion in child processes, so that a crash or a hang in a native library costs one product."""
