# Runs one study: `snakemake [--configfile STUDY]`, or `relaylib run [STUDY]` from any folder.
# There is no `configfile:` directive, because a user's study would be merged into it.

from snakemake.utils import min_version

min_version("9.27")

IS_MODULE = workflow.snakefile != workflow.main_snakefile


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/publish.smk"


rule all:
    """Every dataset, figure and table of the study, and its report."""
    input:
        datasets=DATASETS,
        published=rules.publish.output,
    localrule: True


include: "workflow/rules/released_names.smk"


onstart:
    STUDY.start()


onsuccess:
    STUDY.conclude()


onerror:
    STUDY.explain_failure()
