import json

from dynfolio.data.fitting import fit
from dynfolio.study.logs import logged
from dynfolio.study.store import write_model

with logged(snakemake.log[0]):
    fitted = fit(list(snakemake.input), **json.loads(snakemake.params.options))
    print(*fitted.notes, sep="\n")
    write_model(fitted.model.to_dict(), snakemake.output[0])
