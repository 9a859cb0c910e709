"""The grid on which φ lies. Light to import: Numba is not loaded here."""

# Adding and removing this rounds φ to a multiple of 2^-32. Sums of φ are then exact in any
# order, so they never drift, and a restored chain finds the very sums it had.
ROUNDER = 1.5 * 2.0**20
