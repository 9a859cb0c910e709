"""The panels of the inspector. Each draws one scene, seen in one way."""
