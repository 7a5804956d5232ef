"""How far a fitted model can be trusted: standard errors, and goodness of fit."""
