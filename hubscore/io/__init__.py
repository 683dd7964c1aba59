"""Bytes in and out: file systems, formats, and folders that are written all at once."""
