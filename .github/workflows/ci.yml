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
