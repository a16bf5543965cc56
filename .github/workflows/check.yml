name: check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - run: rustup update stable
      - uses: actions/cache@v6
        with:
          path: |
            ~/.cargo/registry
            target
          key: ${{ runner.os }}-${{ hashFiles('Cargo.lock', 'Cargo.toml') }}
      - run: cargo test --release --locked
      - run: make check
        if: runner.os != 'Windows'
      - uses: actions/upload-artifact@v7
        if: always() && runner.os != 'Windows'
        with:
          name: regression-${{ matrix.os }}
          path: |
            output/regression/junit.xml
            output/regression-variants/junit.xml
            output/regression/report.html
