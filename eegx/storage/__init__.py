"""Files on disk: stamps, safe replacement, and turn-taking for netCDF."""
