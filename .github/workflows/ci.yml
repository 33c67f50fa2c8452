name: CI
on: [push, pull_request]
jobs:
  check:
    runs-on: ubuntu-latest
    container:
      image: python:3.11-bookworm
      options: --privileged # the Link tests make a network namespace
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
  quick:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest, ubuntu-24.04-arm]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: 'pip install --only-binary :all: --editable ".[link,media,research]" hypothesis pytest'
      - run: python -m pytest --ignore tests/hosts --ignore tests/training --ignore tests/research
