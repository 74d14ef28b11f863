# Snakemake reads this on every run.
scheduler: greedy # the default solves an integer program each time a job ends
rerun-incomplete: true # so that a run that was killed resumes
scheduler-subsample: 16 # it looks at the waiting jobs many times a second, which adds up
