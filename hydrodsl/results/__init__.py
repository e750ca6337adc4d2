"""What a run leaves behind: the policy, the simulation and the report."""
