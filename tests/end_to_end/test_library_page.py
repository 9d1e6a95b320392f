"""docs/meters/library.md is made from the profiles. Run this test with METER2MQTT_WRITE_DOCS=1 to make it anew."""

import json
import os
import tomllib

from harness.process import ROOT, meter2mqtt

PAGE = ROOT / "docs/meters/library.md"
INTRODUCTION = """# The library of meters

Write the name from the first column as a device's `profile`.
`meter2mqtt profiles NAME` lists its points, options and commands.

**None of these profiles has been tested on hardware.** They rest on register facts that a language model compiled
from vendors' documents, from open-source drivers, and from registers of real meters that others have published. The
tables say which, and two drivers may have copied the same manual. Values from a single driver are in the group
`unconfirmed`, which is not polled by default. Compare with the meter's display before you bill, and consider sharing
a [dump](../command-line.md#dump).

This page is [made from the profiles](../../tests/end_to_end/test_library_page.py), so change those. The meters with
their own page are listed in the [README](../../README.md#meters).
"""


def section(file, profiles):
    models = [profiles[name] for name in tomllib.loads(file.read_text())["models"]]
    lines = [
        f"\n## [{file.stem}](../../{file.relative_to(ROOT)})\n",
        "| profile | meter | vendor's document | agreeing drivers | real capture |",
        "| --- | --- | --- | --- | --- |",
    ]
    for model in models:
        evidence = model["evidence"]
        cells = [f"`{model['name']}`", f"{model['vendor']} {model['model']}", evidence["document"]]
        lines.append("| " + " | ".join([*cells, ", ".join(evidence["drivers"]), evidence["capture"]]) + " |")
    lines.append("")
    for trap in dict.fromkeys(trap for model in models for trap in model["traps"]):
        affected = [model["model"] for model in models if trap in model["traps"]]
        lines.append(f"- {trap}" if len(affected) == len(models) else f"- {', '.join(affected)}: {trap}")
    return "\n".join(lines).rstrip() + "\n"


def test_the_page_lists_every_model_with_its_evidence_and_traps():
    profiles = {each["name"]: each for each in json.loads(meter2mqtt("profiles", "--json").stdout)}
    files = [file for file in sorted(ROOT.glob("config/profiles/*/*.toml")) if "\n[models." in file.read_text()]
    page = INTRODUCTION + "".join(section(file, profiles) for file in files)
    if os.environ.get("METER2MQTT_WRITE_DOCS"):
        PAGE.write_text(page)
    assert PAGE.read_text() == page
