"""Sections 3.2, 4 and 5 of Qu and Lu's paper, run again. docs/paper.md has the commands and the results."""
