"""Qt displays. Each keeps the newest messages and draws on a timer, so none slows the link."""
