# What a Debian machine can only emulate or link: the tests on real macOS and Windows, and the archives.
name: Platforms

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  native:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: macos-aarch64, runner: macos-15, toolchain: "1.95" }
          - { target: macos-x86_64, runner: macos-15-intel, toolchain: "1.95" }
          - { target: windows-x86_64, runner: windows-2025, toolchain: 1.95-x86_64-pc-windows-gnu }
    runs-on: ${{ matrix.runner }}
    steps:
      # The expected outputs are compared byte for byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      # The runner's own MinGW is for another C library than Rust's target.
      - if: runner.os == 'Windows'
        run: |
          /c/msys64/usr/bin/pacman --sync --noconfirm --needed mingw-w64-x86_64-gcc
          printf '%s\n' 'C:\msys64\mingw64\bin' >>"$GITHUB_PATH"
      - run: |
          rustup toolchain install ${{ matrix.toolchain }} --profile minimal
          rustup default ${{ matrix.toolchain }}
      - run: cargo test --locked --no-fail-fast
      - if: ${{ !cancelled() }}
        run: tools/package ${{ matrix.target }} --native
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: target/archives/*.tar.gz

  cross:
    strategy:
      fail-fast: false
      matrix:
        target: [linux-x86_64, linux-aarch64, musl-x86_64, musl-aarch64, static-x86_64, static-aarch64, freebsd-x86_64]
    runs-on: ubuntu-latest
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: tools/apt-install python3-pip
      - run: tools/package ${{ matrix.target }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: target/archives/*.tar.gz

  checksums:
    needs: [native, cross]
    runs-on: ubuntu-latest
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum jamjit-*.tar.gz >SHA256SUMS
      - uses: actions/upload-artifact@v4
        with:
          name: checksums
          path: SHA256SUMS
