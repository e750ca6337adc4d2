PYTHON ?= python3

.PHONY: run test lint docs benchmark prepare

run test lint docs benchmark prepare:
	$(PYTHON) tasks.py $@ $(ARGS)
