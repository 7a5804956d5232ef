"""What each step of a query costs, in nominal seconds of one core.

A cost is worked out from these and a query's size, and never read from a clock, so that an answer does not
depend on the machine or its load. They also set how many draws and nodes an answer gets: changing one
changes the last digits of stored models' answers. `python -m benchmarks.prices` derives them from timings.

A cell is one column of one row, and a part is one normal distribution of a Gaussian mixture.
"""

# Python's share of one call on a conditional copula, whatever the number of rows.
CALL = 1e-4

# A cell's conversion to latent coordinates, and its conditional distribution function.
ARCHIMEDEAN_LATENT = 6e-8
ARCHIMEDEAN_CDF = 1.5e-7
ARCHIMEDEAN_CDF_PER_GIVEN = 1e-8
GAUSSIAN_LATENT = 4e-8
GAUSSIAN_CDF = 4e-8
T_LATENT = 2e-7
T_LATENT_UNTABULATED = 1e-6
T_CDF = 2e-7
PARTS_LATENT = 2e-7
PART_LATENT = 6e-8
PART_CDF = 3e-8
MARGIN_CELL = 3e-7

# One row's density and memberships. An entry is one of the p^2 of a matrix.
DENSITY_ENTRY = 3e-10
PARTS_DENSITY_CELL = 6e-8
PART_DENSITY = 3e-9
PART_DENSITY_ENTRY = 5e-11
MEMBERSHIP = 3e-7

# Fixing a column: for each entry of a wide matrix, and in the Rosenblatt transform for each cell.
CONDITIONING_ENTRY = 3e-9
ROSENBLATT_UPDATE = 2e-8
ROSENBLATT_PART_UPDATE = 1e-9

# The likelihood of rows with intervals. A node is one bounded cell at one quadrature node.
INTERVAL_CELL = 1e-6
NORMAL_INTERVAL_NODE = 7e-8
T_INTERVAL_NODE = 1.5e-7
ARCHIMEDEAN_INTERVAL_CALL = 2e-3
FRAILTY_ROW = 2e-6
FRAILTY_ROW_PER_THETA = 4e-7

# Box probabilities. A term is one box under one component or part.
PROBABILITY_TERM = 2e-6
EXACT_TERM = 1e-6
LATTICE_CELL = 1.3e-7
TILTING_COLUMN = 4e-6
TILTING_ENTRY = 1e-7
TILTING_WIDE_PRODUCT = 4e-10
GENERATOR_INTEGRAL_WIDTH = 2e-3
ARCHIMEDEAN_PROBABILITY_CALL = 1.5e-3
NORMAL_PROBABILITY_CALL = 2e-3
NORMAL_PROBABILITY_COLUMN = 2e-4

# The orthants of return periods and design events.
ORTHANT_CALL = 2e-4
ARCHIMEDEAN_ORTHANT_CALL = 4e-4
ARCHIMEDEAN_ORTHANT_CELL = 2e-6
NORMAL_ORTHANT_COLUMN = 1.5e-4
NORMAL_ORTHANT_NODE = 5e-8
T_ORTHANT_NODE = 1.2e-7
PARTS_ORTHANT_COLUMN = 3e-4
PART_ORTHANT_CELL = 2e-8
PART_ORTHANT_NODE = 1.5e-8

# Drawing a component's scenarios.
DRAW_CALL = 4e-4
DRAW_ROW = 5e-7
DRAW_CELL = 1.2e-7
DRAW_ENTRY = 5e-11
DRAW_CHOLESKY_PRODUCT = 2e-11
PART_DRAW_CALL = 2e-5
PART_DRAW_CELL = 3e-8
T_DRAW_CELL = 1e-7
ARCHIMEDEAN_DRAW_CALL = 3e-4
INVERSION_CALL = 1.5e-3
INVERSION_UPDATE = 5e-8

# From scenarios to losses.
LOSS_COLUMN = 5e-5
LOSS_ROW = 2e-7
TABULATED_QUANTILE = 3e-8
QUANTILE_WITH_ATOMS = 6e-7
POOL_CALL = 1e-3
PERIOD_CALL = 1e-5
PERIOD_ROW = 2e-8
PERIOD_CELL = 6e-9
FILTERED_PERIOD_CALL = 3e-5
FILTERED_PERIOD_CELL = 2.5e-8

# A large portfolio's draws. An entry is one factor, or one column of a full matrix, for each cell.
PORTFOLIO_COLUMN = 1e-5
PORTFOLIO_CELL = 3.7e-8
PORTFOLIO_RADIAL_CELL = 3e-8
PORTFOLIO_ENTRY = 2e-11

# One level or amount of a sum of a random number of rows.
AGGREGATE_CALL = 1e-3
AGGREGATE_NODE = 1.5e-7
AGGREGATE_ROW = 1.5e-7

# One period's state of a moving correlation, with its Cholesky factor.
STATE_ROW = 1e-6
STATE_ENTRY = 8e-9
STATE_PRODUCT = 1.5e-11

# One period of one path with moving correlations.
MOVING_PERIOD_CALL = 1.5e-4
MOVING_PERIOD_CELL = 1e-7
PAST_DRAW = 1e-8
PAST_DRAW_CELL = 3e-10

# One day of a back-test, for each draw.
BACKTEST_CELL = 3e-9
BACKTEST_MOVING_CELL = 5e-9
BACKTEST_MOVING_ENTRY = 3e-11
BACKTEST_SORT = 6e-9

# A prediction. A term is one component or part at one point, and a node one value of a cell's distribution
# function.
PREDICT_PATTERN = 6e-5
PREDICT_PATTERN_PART = 3e-6
PREDICT_COLUMN = 5e-3
PREDICT_DRAW_CELL = 1e-7
PREDICT_POINT_CELL = 1.5e-7
PREDICT_WEIGHT = 5e-8
PREDICT_NODE = 8e-7
PREDICT_NORMAL_TERM = 5e-8
PREDICT_T_TERM = 1e-7

# One value of /residuals, with its four figures written as JSON.
RESIDUAL_CELL = 2e-6

QUANTILES_COLUMN = 5e-5
QUANTILE = 2e-6

# Repeating an answer on a bootstrap's replicate.
READ_MARGIN = 5e-5
READ_COMPONENT = 1e-4
READ_PART_CELL = 2e-5
READ_ENTRY = 2e-8
QUANTILE_TABLE = 3e-4
RADIUS_TABLE = 2e-3
DEPENDENCE_COLUMN = 2e-4
DEPENDENCE_PAIR = 5e-5

# A bootstrap's or a test's replicate. These only size the chunks of a job.
NEWTON_STEP = 3e-4
NEWTON_ENTRY = 2e-11
QUASI_NEWTON_STEP = 5e-3
QUASI_NEWTON_CELL = 3e-7
FILTER_VALUE = 2e-5
STATISTIC_PAIR_CELL = 3e-9
MOVING_REPLICATE_ROW = 1e-4
