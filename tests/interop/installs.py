"""The programs that the bridge is tested against, in the versions that the docs name."""

import json
import shutil
from pathlib import Path

import debian_tree
from cache import cached, need_packages, run

REQUIREMENTS = Path(__file__).with_name("home-assistant-requirements.txt")
# Node-RED pins its own dependencies. Node.js comes from npm too, as Debian's is too old for it.
NODE_PACKAGES = {"node-red": "5.0.7", "node": "24.21.0"}


def home_assistant():
    """The Python of an environment that has Home Assistant."""
    python = debian_tree.python()

    def make(folder):
        run(python, "-m", "venv", "--without-pip", folder)
        pip = next(python.parents[1].glob("share/python-wheels/pip-*.whl")) / "pip"
        options = ("--no-deps", "--no-compile", "--only-binary=:all:", "--requirement", REQUIREMENTS)
        run(folder / "bin/python", pip, "install", *options)

    return cached("home-assistant", REQUIREMENTS.read_text(), make) / "bin/python"


def node_red():
    """The command that starts Node-RED."""
    manifest = json.dumps({"private": True, "dependencies": NODE_PACKAGES})

    def make(folder):
        if not shutil.which("npm"):
            need_packages("npm")
        (folder / "package.json").write_text(manifest)
        run("npm", "install", "--omit=optional", "--no-audit", "--no-fund", "--no-update-notifier", cwd=folder)

    modules = cached("node-red", manifest, make) / "node_modules"
    return [modules / "node/bin/node", modules / "node-red/red.js"]
