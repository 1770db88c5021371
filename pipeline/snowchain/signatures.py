"""The first bytes of each kind of file."""

GZIP = b"\x1f\x8b"
HDF4 = b"\x0e\x03\x13\x01"
HDF5 = b"\x89HDF"
NETCDF = (b"CDF", HDF5)
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
