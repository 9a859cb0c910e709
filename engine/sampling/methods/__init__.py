"""The methods of sampling, each a `Chain`. All but `plain` load Numba."""
