"""Sections 3.2, 4 and 5 of Qu and Lu's paper, run again. docs/benchmarks/paper.md has the results."""
