"""The loop run over files: beat tracking, accompaniment, takes and rendering."""
