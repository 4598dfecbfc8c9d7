"""Read each family of files as a `Source`."""
