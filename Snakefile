# wildsim: settings -> data sets -> fits -> summary -> report. The settings are in config/.

from wildsim.runner.workflow import Workflow

wildsim = Workflow(workflow, config, workflow.current_basedir.get_path_or_uri(secret_free=True))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/compute.smk"
include: "workflow/rules/publish.smk"


rule all:
    input:
        default_targets,
    localrule: True


# One target for each study, by its name.
for study in wildsim.all_studies:

    rule:
        name:
            study
        input:
            targets_of(study),
        localrule: True


onsuccess:
    wildsim.print_results()


onerror:
    wildsim.print_verdicts()
