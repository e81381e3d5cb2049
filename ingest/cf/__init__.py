"""The model as CF arrays and attributes, alike for Zarr assets and for xarray."""
