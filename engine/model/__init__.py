"""The model as the paper states it: parameters, neighbours, Laplacian and weight."""
