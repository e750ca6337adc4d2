"""The policy graph, and what needs no cuts: sampling, floors, groups of outcomes and the extensive form."""
