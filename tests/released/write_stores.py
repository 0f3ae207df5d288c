"""Write `stores-0.1.0.tar.xz`. Run it with release 0.1.0 (commit 182e646) on the path, not today's code.

The archive holds a study with its files (`in`), the store of one run (`whole`), what that release read from
it (`whole.json`), and the same store after a failed run and `maintain`, which doubled its rows of Mayagüez.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import hedonic_spark as hs
from hedonic_spark.cli import main

QUADRATIC_MODEL = '[prices.repeat_sales]\nmethod = "quadratic"'


def write_inputs(folder):
    study = hs.simulate_files(folder, sales=1000, regions=2, years=(2018, 2021), draws=4)
    shutil.rmtree(folder / "links")
    for deeds in folder.glob("deeds/metro002-*.csv"):
        deeds.write_text(deeds.read_text().replace('"metro002"', '"Mayagüez"'), encoding="utf-8")
    study.write_text(study.read_text().replace('[prices.repeat_sales]\nmethod = "by_year"', QUADRATIC_MODEL))
    return study


def summary(store):
    """Each table's rows, columns and sums of numbers."""
    run = hs.open_store(store)
    tables = {name: run.to_pandas(name) for name in run.tables}
    return {
        name: {"rows": len(rows), "columns": list(rows), "sums": rows.select_dtypes("number").sum().to_dict()}
        for name, rows in tables.items()
    }


def write_archive(folder, archive):
    assert hs.__version__ == "0.1.0"
    study = write_inputs(folder / "in")
    main(["run", str(study), "--store", str(folder / "whole")])
    (folder / "whole/report.html").unlink()
    (folder / "whole.json").write_text(json.dumps(summary(folder / "whole")))

    shutil.copytree(folder / "whole", folder / "doubled")
    failing = study.with_name("failing.toml")
    failing.write_text(study.read_text() + "\n[sample]\nmin_sales = 1\n")
    with mock.patch("hedonic_spark.stages.link.stage.run", side_effect=RuntimeError("A planted failure.")):
        assert main(["run", str(failing), "--store", str(folder / "doubled")]) == 1
    assert main(["maintain", "--store", str(folder / "doubled")]) == 0
    failing.unlink()

    with tarfile.open(archive, "w:xz") as packed:
        for path in sorted(folder.iterdir()):
            packed.add(path, path.name, filter=lambda each: None if each.name.endswith(".crc") else each)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_archive(Path(scratch), sys.argv[1])
