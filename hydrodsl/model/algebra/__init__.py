"""linopy's variables, expressions and constraints, worked out in numpy while they stay on the (stage, hour) grid."""
