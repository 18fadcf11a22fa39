# Runs .ci/run. UNTRIED: actionlint accepts this file, but it has not been run on GitHub.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # Debian, because Ubuntu's chromium is a snap.
      image: node:20-bookworm
      # The tests kill processes, and an init process must collect them. Chromium needs the shared memory.
      options: --init --shm-size 1g
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: .ci/run
