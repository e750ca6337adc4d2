"""From one linopy model and its processes to stage problems and a policy graph."""
