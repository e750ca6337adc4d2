"""Limits on a model's text and size, each well above real use. docs/language.md lists them."""

SOURCE_BYTES = 2_000_000  # of all the .hydro files of a model
FILES = 1_000
INCLUDE_DEPTH = 32
NESTING = 32  # of brackets, lists and records
MEMBERS = 4  # in a row, as in a.b[c].d
CHAIN = 1_000  # operands in one run of arithmetic
VALUE_DEPTH = 200  # operations, one on top of another, on a value that varies
VALUE_SIZE = 5_000  # operations in a value that varies, or terms in a rule, with params written out
LIST_SIZE = 1_000_000  # numbers in a list, with params written out
WORK = 4_000_000  # steps to work out a whole model, with params written out
BLOCKS = 20_000  # that a model's loops make
RANGE = 100_000  # numbers in a `range`
EXPONENT = 12  # of a base unit
SYNTAX_ERRORS = 50  # reported for one file
STAGES = 100_000
STEPS = 10_000_000  # stages times the steps of the longest
JOINT_OUTCOMES = 10_000_000  # of one value in one stage, times its steps
