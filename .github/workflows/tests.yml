# Runs the tests on Windows, macOS and Linux. This workflow has not yet been run.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: make test-all
      - if: runner.os == 'macOS'
        run: make test-all
        env:
          SAELIB_BROWSER: /Applications/Google Chrome.app/Contents/MacOS/Google Chrome
      - if: runner.os == 'Windows'
        run: |
          .\saelib.bat build
          if ($LASTEXITCODE) { exit $LASTEXITCODE }
          .venv\Scripts\python -m pytest -n 2 --dist loadfile
        env:
          SAELIB_BROWSER: C:\Program Files\Google\Chrome\Application\chrome.exe
