# These jobs write parts into results/<study>/store. Their outputs are only receipts, so that
# a job that fails keeps the parts that it finished.


rule simulate:
    """Simulate the data sets that one chunk of replicates lacks."""
    output:
        touch(".snakemake/wildsim/{study}/{plan}/{chunk}.simulated"),
    log:
        "logs/{study}/{plan}/simulate_{chunk}.log",
    wildcard_constraints:
        study=STUDY,
        chunk=r"\d+-\d+",
    conda:
        "../../environment.yml"
    threads: lambda wildcards: wildsim.simulate_threads(wildcards.study, wildcards.chunk)
    resources:
        mem_mb=memory_for("simulate"),
        runtime=minutes_for("simulate"),
    params:
        stage="simulate",
        plan=plan_folder,
        python=wildsim.python,
    shell:
        "{params.python:q} -P -m wildsim.runner.jobs {params.stage} {params.plan:q} {wildcards.chunk} {threads} {log:q}"


rule fit:
    """Make the fits that one chunk of replicates lacks."""
    input:
        lambda wildcards: wildsim.fit_input(wildcards.study, wildcards.chunk),
    output:
        touch(".snakemake/wildsim/{study}/{plan}/{chunk}.fitted"),
    log:
        "logs/{study}/{plan}/fit_{chunk}.log",
    wildcard_constraints:
        study=STUDY,
        chunk=r"[a-z]*\d+-\d+\w*",
    conda:
        "../../environment.yml"
    threads: wildsim.max_threads
    resources:
        mem_mb=memory_for("fit"),
        runtime=minutes_for("fit"),
    params:
        stage="fit",
        plan=plan_folder,
        python=wildsim.python,
    shell:
        "{params.python:q} -P -m wildsim.runner.jobs {params.stage} {params.plan:q} {wildcards.chunk} {threads} {log:q}"


rule analyse:
    """Run an analysis that has no replicates."""
    output:
        touch(".snakemake/wildsim/{study}/{plan}/{analysis}.analysed"),
    log:
        "logs/{study}/{plan}/{analysis}.log",
    wildcard_constraints:
        study=STUDY,
        analysis=r"[^/]+",
    conda:
        "../../environment.yml"
    threads: wildsim.max_threads
    resources:
        mem_mb=memory_for("analyse"),
        runtime=minutes_for("analyse"),
    params:
        stage="analyse",
        plan=plan_folder,
        python=wildsim.python,
    shell:
        "{params.python:q} -P -m wildsim.runner.jobs {params.stage} {params.plan:q} {wildcards.analysis} {threads} {log:q}"


rule check_stored_rows:
    """Redo a few stored rows of users' own code, and any work that proves stale."""
    input:
        lambda wildcards: wildsim.check_inputs(wildcards.study),
    output:
        touch(".snakemake/wildsim/{study}/{plan}/rows.checked"),
    log:
        "logs/{study}/{plan}/check.log",
    wildcard_constraints:
        study=STUDY,
    conda:
        "../../environment.yml"
    threads: wildsim.max_threads
    resources:
        mem_mb=memory_for("check"),
        runtime=minutes_for("check"),
    params:
        plan=plan_folder,
        python=wildsim.python,
    shell:
        "{params.python:q} -P -m wildsim.runner.jobs check {params.plan:q} rows {threads} {log:q}"
