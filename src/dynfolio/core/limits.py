"""Sizes past which dynfolio refuses before it takes memory. docs/formats.md lists them."""

ASSETS = 50
STATES = 20
HORIZON = 1200
PATHS = 2**24
PATH_VALUES = 2**29  # paths x periods x (assets + states): 4 GiB
WORK_VALUES = 2**27  # any one table that a method builds: 1 GiB
JUMPS_PER_PERIOD = 5
LEVERAGE = 100
EIS = 100  # and its inverse
THREADS = 1024
SEED = 2**64

RUNS = 10_000
STUDY_JOBS = 50_000

YAML_BYTES = 2**20
YAML_DEPTH = 20
YAML_VALUES = 200_000  # counted with every alias written out
TABLE_BYTES = 100 * 2**20  # a data file, or all those in an archive
ARCHIVED_FILES = 100
TABLE_ROWS = 200_000
TABLE_CELLS = 10_000_000
UNPACKED_BYTES = 2**30  # a workbook or a policy, which are zip archives
