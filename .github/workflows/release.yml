name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, target: x86_64-unknown-linux-gnu }
          - { os: macos-latest, target: aarch64-apple-darwin }
          # With the C runtime linked in, the PC needs no Visual C++ package.
          - { os: windows-latest, target: x86_64-pc-windows-msvc, rustflags: -C target-feature=+crt-static }
    runs-on: ${{ matrix.os }}
    env:
      RUSTFLAGS: ${{ matrix.rustflags }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --profile dist --out wheels
      - name: Install it, and run a night
        run: python .ci/check_wheel.py wheels/*.whl
      - name: Pack the same binary as an archive
        env:
          NAME: alight-${{ github.ref_name }}-${{ matrix.target }}
        run: |
          mkdir -p packages "$NAME"
          cp wheels/*.whl packages
          python -m zipfile --extract wheels/*.whl unpacked
          cp -r unpacked/*.data/scripts/alight* README*.md LICENSE-* docs pipelines scenarios sample-data "$NAME"
          if [ "$RUNNER_OS" = Windows ]; then
            python -m zipfile --create "packages/$NAME.zip" "$NAME"
          else
            chmod +x "$NAME/alight"
            tar -czf "packages/$NAME.tar.gz" "$NAME"
          fi
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: packages

  draft:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: packages
          merge-multiple: true
      - name: Attach the packages to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes packages/*
