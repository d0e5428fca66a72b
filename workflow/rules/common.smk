wildcard_constraints:
    study="|".join(wildsim.all_studies),
    plan="[0-9a-f]+",
    chunk=r"\d+-\d+",
    analysis=r"\w+",


def default_targets(wildcards):
    return wildsim.targets(*wildsim.default_studies)


def targets_of(study):
    return lambda wildcards: wildsim.targets(study)


def plan_folder(wildcards):
    if "plan" in wildcards.keys():
        return wildsim.receipts.format(**wildcards)
    return str(wildsim.plan_folder(wildcards.study))


def memory_for(stage):
    return lambda wildcards, threads, attempt: wildsim.memory_mb(
        wildcards.study, stage, threads, attempt
    )


def minutes_for(stage):
    return lambda wildcards, threads, attempt: wildsim.minutes(
        wildcards.study, stage, threads, attempt
    )
