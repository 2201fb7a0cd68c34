"""The whole analysis, shared by scripts, the command line and the widgets."""
