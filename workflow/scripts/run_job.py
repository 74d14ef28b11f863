import sys

from dynfolio.workflow import run_job

jobs, name, log = sys.argv[1:]
run_job(jobs, name, log, script=__file__)
