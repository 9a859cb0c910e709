"""Panels that any view can mount. Each is given the `Feed` of the source that it shows."""
