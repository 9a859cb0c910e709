"""The tracks among the named arrays of NumPy, HDF5 and MATLAB files."""
