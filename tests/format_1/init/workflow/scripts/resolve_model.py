import json

from dynfolio.study.logs import logged
from dynfolio.study.store import write_model

with logged(snakemake.log[0]):
    write_model(json.loads(snakemake.params.model), snakemake.output[0])
