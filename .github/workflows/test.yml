name: test
on: [push, pull_request]
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[dev]"
      - if: runner.os == 'Linux' && matrix.python == '3.11'
        run: ruff check . && ruff format --check . && mypy && lint-imports && mkdocs build --strict
      - run: python -m pytest
  install:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    env:
      UV_TOOL_BIN_DIR: ${{ github.workspace }}/bin
    steps:
      - uses: actions/checkout@v7
        with:
          path: "Lecture #3"
      # Each script runs twice, as an upgrade is a second install.
      - if: runner.os == 'macOS'
        run: |
          sh "Lecture #3/install.sh" --no-launch
          sh "Lecture #3/install.sh" --no-launch
      - if: runner.os == 'Windows'
        shell: cmd
        run: |
          powershell -ExecutionPolicy Bypass -File "Lecture #3\install.ps1" -NoLaunch || exit /b 1
          powershell -ExecutionPolicy Bypass -File "Lecture #3\install.ps1" -NoLaunch
      - shell: bash
        run: |
          bin/vicsek-lab render --preset hawk --seconds 1 --size 320x180 --out hawk.mp4
          test -s hawk.mp4
          bin/vicsek-lab run --steps 20 --trajectory --out run
          bin/vicsek-lab shortcut
          bin/vicsek-lab shortcut --remove
