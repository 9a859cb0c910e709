"""TEMPORARY: moved to engine.storage.export_formats."""
