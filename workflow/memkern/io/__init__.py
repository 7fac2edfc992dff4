"""Users' files and NetCDF artifacts."""
