"""TEMPORARY"""

from engine.studies.single_run import start_rare_run as start_rare_run
