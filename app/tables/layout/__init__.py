"""Where the table stands in a grid of cells: its header, sections, footers and typed columns."""
