"""Reading what is published: opening items, calibration and flags. Python and the server both use it."""
