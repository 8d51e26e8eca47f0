import json
from types import SimpleNamespace

import pytest

from store.cubes import filled, random_system


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """A sweep of a few seconds: its arguments, its undisturbed store, and a far longer variant."""
    folder = tmp_path_factory.mktemp("job")
    file, store = folder / "it's $(a) system.json", folder / "reference.zarr"
    matrices = random_system(4, 3).matrices
    file.write_text(json.dumps({f"A{k}": A.tolist() for k, A in enumerate(matrices)}))
    filled(file, store, grid=99)
    words = [str(file), "--grid", "99", "--no-refine"]
    endless = [str(file), "--grid", "600"]
    return SimpleNamespace(file=file, words=words, reference=store, endless=endless)
