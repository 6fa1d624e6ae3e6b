"""Users' files, in layers: bytes to text, files to cells, cells to numbers and dates, tables."""
