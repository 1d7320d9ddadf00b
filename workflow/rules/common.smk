from relaylib._pipeline.environment import no_environment
from relaylib._pipeline.invocation import invocation

# The study, loaded and planned once. It gives the rules their paths, inputs and resources.
RUN = invocation(workflow, config)
RESULTS = RUN.outline["results"]
