from relaylib._workflow.environment import no_environment
from relaylib._workflow.paths import LOGS, SCRATCH
from relaylib._workflow.snakemake.rules import study_rules

# The study, loaded and planned once. It gives the rules their paths, inputs and resources.
STUDY = study_rules(workflow, config, rules, IS_MODULE)
RESULTS = STUDY.outline["results"]
DATASETS = list(STUDY.outline["datasets"].values())
