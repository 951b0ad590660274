name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # Root in Debian 12, which .ci/run is written for. The option permits a network namespace and setarch.
    container:
      image: node:20-bookworm
      options: --init --security-opt seccomp=unconfined --security-opt apparmor=unconfined
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: git config --global --add safe.directory "$PWD"
      - run: bash .ci/run --all

  # Node 20 runs on macOS 10.15, but 15 is the oldest that GitHub has.
  macos:
    runs-on: macos-15
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      # Homebrew's Node has a shared libuv.
      - run: brew install node && brew link --overwrite node
      - run: npm cit

  freebsd:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: vmactions/freebsd-vm@v1
        with:
          prepare: pkg install -y git gmake node22 npm-node22 python3
          run: npm cit

  prebuild:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, targets: linux-x64 linux-arm64 linux-x64-musl linux-arm64-musl }
          - { os: macos-15, targets: host }
          - { os: macos-15-intel, targets: host }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: mamba-org/setup-micromamba@v2
        if: runner.os == 'Linux'
      - run: npm ci --ignore-scripts
      - run: npm run prebuild -- ${{ matrix.targets }}
      - uses: actions/upload-artifact@v4
        with: { name: "prebuilds-${{ matrix.os }}", path: prebuilds }

  test:
    needs: prebuild
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
        node: [20, 22, 24, 26]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: "${{ matrix.node }}" }
      - uses: actions/download-artifact@v4
        with: { pattern: prebuilds-*, merge-multiple: true, path: prebuilds }
      - run: npm ci --ignore-scripts
      - run: node libev/vendor.js && npm run build:js && npx vitest run

  test-musl:
    needs: prebuild
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with: { pattern: prebuilds-*, merge-multiple: true, path: prebuilds }
      - run: >
          docker run --init --volume "$PWD:/repo" --workdir /repo node:20-alpine sh -ec '
          apk add build-base coreutils git linux-headers tar util-linux;
          npm ci --ignore-scripts; node libev/vendor.js; npm run build:js; npx vitest run'

  # Only binaries that passed their tests reach a tarball.
  pack:
    needs: [checks, test, test-musl]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/download-artifact@v4
        with: { pattern: prebuilds-*, merge-multiple: true, path: prebuilds }
      - run: npm ci --ignore-scripts
      - run: npm pack
      - uses: actions/upload-artifact@v4
        with: { name: tarball, path: "*.tgz" }
