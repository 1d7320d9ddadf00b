"""From a finished study to one page."""
