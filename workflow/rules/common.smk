from relaylib._workflow.environment import no_environment
from relaylib._workflow.snakemake.rules import rules_of

# The study, loaded and planned once. It gives the rules their paths, inputs and resources.
RUN = rules_of(workflow, config)
RESULTS = RUN.outline["results"]
