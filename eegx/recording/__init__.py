"""Define the data model: time, channels, annotations and segments of a plain DataArray."""
