from relaylib._pipeline.environment import no_environment
from relaylib._pipeline.rules import rules_of

# The study, loaded and planned once. It gives the rules their paths, inputs and resources.
RUN = rules_of(workflow, config)
RESULTS = RUN.outline["results"]
