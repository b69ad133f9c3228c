#!/bin/sh
# Installs or upgrades Vicsek Lab on macOS or Linux, and opens it. It needs neither Python nor sudo.
set -eu

usage="usage: sh install.sh [--no-launch] [GIT_URL]"
source=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
launch=yes
for word in "$@"; do
    case $word in
        --no-launch) launch=no ;;
        -h | --help) echo "$usage"; exit ;;
        git+*) source=$word ;;
        *://*) source=git+$word ;;
        *@*:*) source=git+ssh://${word%%:*}/${word#*:} ;;
        *) printf '%s is not a git URL\n%s\n' "$word" "$usage" >&2; exit 2 ;;
    esac
done

stop() {
    printf 'install.sh: %s\n' "$1" >&2
    exit 1
}
case $source in
    git+*) git --version >/dev/null 2>&1 || stop "a git URL needs git; or download the folder, and run this there" ;;
    *) [ -f "$source/ui/from_icon.py" ] || stop "run this in Vicsek Lab's folder, or give it a git URL" ;;
esac

cat <<END
This will, for you alone:
  1. get uv, a Python installer, from astral.sh if you lack it;
  2. install Vicsek Lab from $source,
     with a Python of its own, and put the command vicsek-lab on your PATH;
  3. compile it for this computer;
  4. add it to your applications.

END

if [ -d /System/Library/CoreServices ]; then
    cat <<END
Your Mac may offer to install "command line developer tools". That dialog is Apple's.
Vicsek Lab does not need them: press Cancel, and this goes on.

END
fi

# uv may be installed already, and yet be missing from the PATH until the next login.
find_uv() { PATH=$PATH:${UV_INSTALL_DIR:-${XDG_BIN_HOME:-$HOME/.local/bin}} command -v uv; }
if ! uv=$(find_uv); then
    address=https://astral.sh/uv/install.sh
    installer=$(curl -LsSf $address || wget -qO- $address) || stop "cannot download $address"
    printf '%s\n' "$installer" | sh
    uv=$(find_uv) || stop "uv was not found after installing it; open a new terminal, and try again"
fi

# Numba has wheels for Python 3.13 on every system, Intel Macs included.
[ -n "${UV_PYTHON:-}" ] || export UV_PYTHON=3.13 UV_MANAGED_PYTHON=1
tool=$("$uv" tool dir --color never)/vicsek-lab
python=$tool/bin/python
# uv removes whatever it is not asked for, such as a Dask that was added since the last install.
set --
for found in "$tool"/lib/*/site-packages/distributed; do
    [ ! -d "$found" ] || set -- --with 'dask[distributed]'
done
case $source in
    git+*) ;;
    *)
        # uv misreads a path with # or [ in it.
        cd -- "$source"
        source=.
        # An earlier build left its copies here, and those of deleted files would be installed.
        [ ! -d build/lib ] || rm -rf build/lib
        ;;
esac
"$uv" tool install --compile-bytecode --reinstall-package vicsek-lab "$@" "$source"
"$uv" tool update-shell 2>/dev/null || true # It fails if there is nothing left to do.

"$python" -P -m vicsek_lab compile
"$python" -P -m vicsek_lab shortcut
printf '\nVicsek Lab is installed. To uninstall it, open a new terminal and run:\n'
printf '  vicsek-lab shortcut --remove && uv tool uninstall vicsek-lab\n'
[ $launch = no ] || exec "$python" -P -m vicsek_lab.from_icon
