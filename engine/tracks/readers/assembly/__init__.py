"""From rows in any order to checked frames, whatever file they came from."""
