"""The `wildsim prune` command."""

from pathlib import Path
from typing import Annotated

import typer

from wildsim.cli.options import Directory, Studies


def prune(
    studies: Studies = None,
    directory: Directory = Path(),
    delete: Annotated[bool, typer.Option("--delete", help="Remove them.")] = False,
) -> None:
    """List stored results that neither the config files nor the last run would use."""
    from wildsim.catalog import load_config
    from wildsim.files import remove
    from wildsim.runner import refuse_running, stores_in
    from wildsim.store import Store, earlier_releases, superseded

    if delete:
        refuse_running(directory)
    config = load_config(directory)
    paths = []
    for store in stores_in(directory, studies or []):
        name = store.study.name
        as_in_files = [config.define(name)] if name in config.all_studies else []
        paths += superseded([store, *(Store(study, store.results) for study in as_in_files)])
    total = 0.0
    for path in paths:
        megabytes = sum(file.stat().st_size for file in [path, *path.rglob("*")]) / 1e6
        by = "".join(f"  (by wildsim {release})" for release in earlier_releases([path]))
        print(f"{megabytes:9.1f} MB  {path}{by}")
        total += megabytes
        if delete:
            remove(path)
    if not paths:
        print("Nothing is superseded.")
    elif delete:
        print(f"Removed {total:.1f} MB.")
    else:
        print(f"{total:.1f} MB is superseded. Add --delete to remove it.")
