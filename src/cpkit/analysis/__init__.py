"""From a file to a report: what the command line and the workflow's analyses both run."""
