#!/usr/bin/env bash
# Install into a new environment outside the checkout, then init and run: check_install.sh wheel|git.
# Every path has a space in it.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/my work" && cd "$scratch/my work"
python3 -m venv "an env"
pip=("an env/bin/python" -m pip --quiet)

case ${1:-} in
wheel)
    "${pip[@]}" wheel --no-deps --wheel-dir dist "$root"
    package=$(echo dist/cbsflow-*.whl)
    ;;
git) package="git+file://$root" ;;
*) echo "usage: $0 wheel|git" >&2 && exit 2 ;;
esac

"${pip[@]}" install --no-compile --constraint "$root/envs/constraints.txt" "$package"
"an env/bin/cbsflow" init
"an env/bin/cbsflow" run study.yaml --cores 2 2>&1 | tail -n 12
grep -q "^best,burning,.*,True,$" results/study/limits.csv  # the target is reached
echo "Installed from a $1 source, and ran a study."
