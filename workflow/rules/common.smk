from relaylib._pipeline.invocation import invocation

# The study, loaded and planned once. It gives the rules their paths, inputs and resources.
RUN = invocation(workflow, config)
RESULTS = RUN.outline["results"]

# Snakemake's tools want an environment named for each rule. This one describes the whole
# installation: jobs run in the planner's own Python. See the file.
ENVIRONMENT = "../envs/relaylib.yaml"
