"""Write JSON schemas of the settings, for editors: `python -m wildsim.schemas FOLDER`."""

import json
import sys
from pathlib import Path

from wildsim.catalog import BUILT_IN, RunSettings, study_module


def schemas() -> dict[str, str]:
    """Return the text of each schema, by file name."""
    modules = {name: study_module(file) for name, file in BUILT_IN.items()}
    models = {name: one.Settings for name, one in modules.items() if hasattr(one, "Settings")}
    return {
        f"{name}.schema.json": json.dumps(model.model_json_schema(), indent=1) + "\n"
        for name, model in {"config": RunSettings, **models}.items()
    }


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for name, text in schemas().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
