"""Moving dependence on public and simulated data.

COPULAMIX_TEST_DATA=folder python -m benchmarks.moving [forward] [peer] [hedge] [wide] [recovery] [alarms]
[shortfall]

`peer` needs pymgarch.
"""

from benchmarks.moving import markets, simulations
from benchmarks.support.harness import run_parts

if __name__ == "__main__":
    of_markets = markets.forward, markets.peer, markets.hedge, markets.wide
    parts = *of_markets, simulations.recovery, simulations.alarms, simulations.shortfall
    run_parts({part.__name__: part for part in parts})
