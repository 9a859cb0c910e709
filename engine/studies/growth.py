"""TEMPORARY"""

from engine.studies.crossover import fit_growth as fit_growth
