"""Features in netCDF files: writing them, opening them, and tables of them."""
