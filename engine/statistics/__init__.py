"""From counts of components to estimates with error bars that hold."""
