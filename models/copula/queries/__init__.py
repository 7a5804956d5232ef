"""What can be asked of a fitted model.

Each kind of family has a Law (contract.py). Conditional mixes them, and the queries are written once on
top of it: sampling, probability, rosenblatt and dependence. Answers adds column names, the data's own
units and the checks on a caller's input.
"""
