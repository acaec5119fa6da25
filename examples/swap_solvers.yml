# Copy this to .github/workflows/ in a project that uses lagdual.
# Its code names no solver: this variable picks HiGHS here, and without it production picks Gurobi.
name: test
on: [push, pull_request]
jobs:
  test:
    runs-on: ubuntu-latest
    env:
      LAGDUAL_BACKEND: highs
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # requirements.txt names lagdual by its git URL or path.
      - run: pip install -r requirements.txt pytest
      - run: pytest
