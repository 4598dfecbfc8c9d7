# Each target makes its own environment under .envs/, and makes it again when pyproject.toml changes.
PYTHON ?= python3
# Packages are installed without bytecode, which is quicker, so Python must be free to write it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow-tests notebooks docs lint bench clean
.PRECIOUS: .envs/%/ready

demo: .envs/demo/ready
	.envs/demo/bin/eegx demo

test: .envs/test/ready
	.envs/test/bin/pytest -n 2 --dist loadfile -m "not slow"

slow-tests: .envs/test/ready
	.envs/test/bin/pytest -n 2 -m slow

notebooks: .envs/test/ready
	PATH="$(CURDIR)/.envs/test/bin:$$PATH" .envs/test/bin/pytest -n 2 notebooks/check.py

# Built afresh, since Sphinx does not repeat the warnings of pages that it has cached.
docs: .envs/docs/ready
	rm -rf build/docs
	.envs/docs/bin/sphinx-build -M html . build/docs --conf-dir docs --fail-on-warning --quiet
	@echo "Wrote build/docs/html/index.html"

lint: .envs/lint/ready
	.envs/lint/bin/ruff check .
	.envs/lint/bin/ruff format --check .
	.envs/lint/bin/mypy
	.envs/lint/bin/lint-imports

bench: .envs/bench/ready
	.envs/bench/bin/python -m benchmarks

clean:
	rm -rf .envs build docs/reference eegx-demo

.envs/%/ready: pyproject.toml
	$(PYTHON) -m venv .envs/$*
	.envs/$*/bin/python -m pip install --quiet --no-compile --editable '.$(if $(filter demo,$*),,[$*])'
	touch $@
