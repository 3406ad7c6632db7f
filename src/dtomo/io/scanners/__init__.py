"""The files of scanners and microscopes, read only as far as they are used."""
