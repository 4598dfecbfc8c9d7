"""Write features to netCDF files, open them, and make tables of them."""
