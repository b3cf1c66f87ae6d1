"""What every model does before its solver runs, and after."""
