# `wildsim verify --profile` and `wildsim keep --profile` run this, so that a node makes their calls.


rule examine:
    """Redo a sample of a study's stored rows."""
    output:
        "{plan}/{stage}.json".format(**config),
    log:
        config["log"],
    threads: config["threads"]
    resources:
        mem_mb=lambda wildcards, attempt: attempt * config["memory_mb"],
        runtime=lambda wildcards, attempt: attempt * config["minutes"],
    shell:
        "{config[python]:q} -P -m wildsim.runner.jobs {config[stage]} {config[plan]:q} {config[rows]} {threads} {log:q}"
