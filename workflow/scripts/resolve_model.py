import json

from dynfolio.study.store import write_model
from dynfolio.study.logs import logged

with logged(snakemake.log[0]):
    write_model(json.loads(snakemake.params.model), snakemake.output[0])
