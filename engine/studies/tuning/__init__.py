"""Finding the potential under which the distances between birds match a target's."""
