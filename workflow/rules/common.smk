from relaylib._pipeline.invocation import Invocation

RUN = Invocation(workflow.config_settings.configfiles, workflow.config_settings.config)
