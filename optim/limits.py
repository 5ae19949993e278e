"""Sizes past which a request is refused. docs/limits.md lists them."""

MODEL_BYTES = 5_000_000
TABLE_BYTES = 100_000_000
TABLE_ROWS = 2_000_000
TABLE_CELLS = 12_000_000
STUDY_DEPTH = 10  # studies that build on studies
EXPRESSION_LENGTH = 100_000
NESTING = 40
COPIES = 1_000  # elements of one variable
VARIABLE = 1_000_000  # magnitude of a variable's value
STATES = 6_000_000
STATES_WITH_AGES = 200_000
TRANSITIONS = 100_000_000
STATE_CELLS = 200_000_000  # states times variables
LISTING_WORK = 4_000_000_000  # states times variables times clocks
DEPTH = 200_000  # transitions needed to reach the farthest state
GRID_POINTS = 1_000_000
CURVE_POINTS = 10_000
SAMPLES = 2**20
SAMPLE_CELLS = 50_000_000  # evaluations times inputs in one sensitivity study
WORKERS = 256
BATCH = 100_000_000  # parameter sets in one call of solve
TRAJECTORIES = 10_000  # of Morris
DETAIL_STATES = 300
