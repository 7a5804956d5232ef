"""What can be asked of a fitted model.

Each kind of family has a Law (contract.py). Conditional mixes them, and the queries are written once on
top of it: sampling, probability, rosenblatt and dependence. scales.py adds the data's own units.
"""
