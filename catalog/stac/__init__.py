"""A scene and its assets as STAC documents."""
