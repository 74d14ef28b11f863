"""Sizes past which dynfolio refuses before it takes memory. docs/formats.md lists them."""

ASSETS = 50  # the sparse quadrature rule grows with the square of this
STATES = 20  # and so does a quadratic in the states
HORIZON = 1200  # a century of months
PATHS = 2**24  # a thousand times the default
PATH_VALUES = 2**29  # paths x periods x (assets + states): 4 GiB
SCENARIO_VALUES = 2**28  # scenarios x dates x series: 2 GiB
SCENARIO_BYTES = 2**32  # of one file of them
WORK_VALUES = 2**27  # any one table that a method builds: 1 GiB
JUMPS_PER_PERIOD = 5  # each likely number of jumps adds a term to every expectation
LEVERAGE = 100  # times wealth; more is surely money or percent
LINEAR_LIMITS = 200  # on sums of weights; the constrained step slows with the cube of this
EIS = 100  # and its inverse; it is an exponent, so more would overflow
MONEY = 1e30  # in any currency; sums and ratios of such amounts stay far from overflow
MENU = 200  # portfolios; each is valued at every node of wealth
THREADS = 1024  # more than one machine has cores
SEED = 2**64  # any 64-bit number

RUNS = 10_000  # a hundred times the paper's
STUDY_JOBS = 50_000  # Snakemake plans every job before it starts one

YAML_BYTES = 2**20  # several times the largest model
YAML_DEPTH = 20  # no valid file is nested half as deep
YAML_VALUES = 200_000  # counted with every alias written out
TABLE_BYTES = 100 * 2**20  # a data file, or all those in an archive
ARCHIVED_FILES = 100  # each is read in search of the table
TABLE_ROWS = 200_000  # several centuries of trading days
TABLE_CELLS = 10_000_000  # each is a Python object while it is read
UNPACKED_BYTES = 2**30  # a workbook or a policy, which are zip archives
