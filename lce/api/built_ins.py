"""The list of built-in models and lattices."""

from lce.model.files import built_in, read_toml
from lce.results.result import Records, new_info


def built_ins() -> Records:
    """Each built-in model and lattice, with the description that opens its file."""
    rows = []
    for kind, folder in (("model", "models"), ("lattice", "graphs")):
        for name, path in built_in(folder).items():
            parameters = read_toml(path).get("parameters", {})
            rows.append(
                {
                    "name": name,
                    "kind": kind,
                    "parameters": " ".join(f"{key}={value}" for key, value in parameters.items()),
                    "description": path.read_text("utf-8").partition("\n")[0].lstrip("# "),
                }
            )
    return Records("built_ins", rows, new_info("models"))
