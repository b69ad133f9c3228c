# Installs or upgrades Vicsek Lab on Windows, and opens it. It needs no Python and no administrator.
#
#     powershell -ExecutionPolicy Bypass -File install.ps1 [-NoLaunch] [GIT_URL]
[CmdletBinding()]
param([string]$GitUrl, [switch]$NoLaunch)
$ErrorActionPreference = 'Stop'

function Stop-Install($Cause) {
    [Console]::Error.WriteLine("install.ps1: $Cause")
    exit 1
}

# uv may be installed already, and yet be missing from the PATH of this terminal.
function Find-Uv {
    $folders = $env:UV_INSTALL_DIR, $env:XDG_BIN_HOME, "$HOME/.local/bin" | Where-Object { $_ }
    $files = $folders | ForEach-Object { Join-Path $_ 'uv.exe' } | Where-Object { Test-Path -LiteralPath $_ }
    @((Get-Command uv -ErrorAction SilentlyContinue).Source; $files) | Where-Object { $_ } | Select-Object -First 1
}

$source = switch -Regex ($GitUrl) {
    '^$' { $PSScriptRoot; break }
    '^git\+' { $GitUrl; break }
    '://' { "git+$GitUrl"; break }
    '^(.+@[^:]+):(.+)' { "git+ssh://$($Matches[1])/$($Matches[2])"; break }
    default { Stop-Install "$GitUrl is not a git URL" }
}
if ($GitUrl -and -not (Get-Command git -ErrorAction SilentlyContinue)) {
    Stop-Install 'a git URL needs git; or download the folder, and run this there'
}
if (-not $GitUrl -and -not (Test-Path -LiteralPath "$source/ui/from_icon.py")) {
    Stop-Install "run this in Vicsek Lab's folder, once that is unzipped, or give it a git URL"
}

Write-Host @"
This will, for you alone:
  1. get uv, a Python installer, from astral.sh if you lack it;
  2. install Vicsek Lab from $source,
     with a Python of its own, and put the command vicsek-lab on your PATH;
  3. compile it for this computer, with a private copy of the C++ runtime if Windows lacks that;
  4. add it to the Start menu.

"@

if (-not (Find-Uv)) {
    # It gets a process of its own, so that it cannot end this script.
    $shell = (Get-Process -Id $PID).Path
    & $shell -NoProfile -ExecutionPolicy Bypass -Command 'irm https://astral.sh/uv/install.ps1 | iex'
    if (-not (Find-Uv)) { Stop-Install 'cannot install uv from https://astral.sh/uv/install.ps1' }
}
$uv = Find-Uv

# uv writes UTF-8, and the folder's name may hold any letter.
[Console]::OutputEncoding = New-Object Text.UTF8Encoding
$tool = Join-Path (& $uv tool dir --color never) 'vicsek-lab'
$scripts = Join-Path $tool 'Scripts'
# Windows cannot replace the files of a running program, so an upgrade would stop half way.
if (Get-Process python* | Where-Object { $_.Path -and $_.Path.StartsWith($scripts, 'OrdinalIgnoreCase') }) {
    Stop-Install 'Vicsek Lab is running; close it, and try again'
}

# Numba has wheels for Python 3.13 on every system.
if (-not $env:UV_PYTHON) { $env:UV_PYTHON = '3.13'; $env:UV_MANAGED_PYTHON = '1' }
$options = @('--compile-bytecode', '--reinstall-package', 'vicsek-lab')
# uv removes whatever it is not asked for, such as a Dask that was added since the last install.
if (Test-Path -LiteralPath "$tool/Lib/site-packages/distributed") { $options += '--with', 'dask[distributed]' }
if (-not $GitUrl) {
    # An earlier build left its copies here, and those of deleted files would be installed.
    if (Test-Path -LiteralPath "$source/build/lib") { Remove-Item -LiteralPath "$source/build/lib" -Recurse -Force }
    # uv misreads a path with # or [ in it, but not its own working folder.
    $options += '--directory', $source
    $source = '.'
}
& $uv tool install @options $source
if ($LASTEXITCODE) { Stop-Install 'uv could not install Vicsek Lab; its message is above' }
& $uv tool update-shell --quiet # It fails if there is nothing left to do.

# The first command also sees to the C++ runtime: see supply_cpp_runtime in flock/dlls.py.
foreach ($command in 'compile', 'shortcut') {
    & "$scripts/python.exe" -P -m vicsek_lab $command
    if ($LASTEXITCODE) { exit $LASTEXITCODE }
}
Write-Host "`nVicsek Lab is installed. To uninstall it, open a new terminal and run:"
Write-Host '  vicsek-lab shortcut --remove'
Write-Host '  uv tool uninstall vicsek-lab'
if (-not $NoLaunch) { & "$scripts/pythonw.exe" -P -m vicsek_lab.from_icon }
