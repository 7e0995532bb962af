"""`built_ins` lists the models and lattices that come with the package."""

from lce.model.files import built_in, read_toml
from lce.results.result import Records, new_info


def built_ins() -> Records:
    """Lists the built-in models and lattices.

    Returns
    -------
    Records
        A row for each, with its `name`, `kind`, `parameters` and `description`.
    """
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
