PYTHON ?= python3

.PHONY: run test lint benchmark prepare

run test lint benchmark prepare:
	$(PYTHON) tasks.py $@ $(ARGS)
