from relaylib._pipeline.session import Session

SESSION = Session(workflow.config_settings.configfiles, workflow.config_settings.config)
