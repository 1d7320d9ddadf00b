"""From a section of a study to tasks, and how many draws each of them gets."""
