"""Find Java, and get Delta's jars once."""

import os
import re
import shutil
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path

from hedonic_spark.errors import SetupError

_INSTALL_JAVA = (
    "Install Java 17 or later: `sudo apt-get install openjdk-17-jre-headless` (Debian, Ubuntu), "
    "`brew install --cask temurin@17` (macOS) or `winget install EclipseAdoptium.Temurin.17.JRE` (Windows). "
    "If it is installed, set JAVA_HOME."
)
# Spark ships the rest of Delta's dependencies, in the versions that it needs.
_OWN_JARS = ("delta-", "unitycatalog-")
_POM = (
    "<project><modelVersion>4.0.0</modelVersion><groupId>local</groupId><artifactId>jars</artifactId>"
    "<version>1</version><dependencies><dependency><groupId>{}</groupId><artifactId>{}</artifactId>"
    "<version>{}</version></dependency></dependencies></project>"
)


def java() -> str:
    """The path of a Java that is new enough."""
    home = os.environ.get("JAVA_HOME")
    path = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if path is None:
        raise SetupError(f"Java was not found{f' in JAVA_HOME ({home})' if home else ''}.", _INSTALL_JAVA)
    said = subprocess.run([path, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', said)
    if version is None or int(version[1]) < 17:
        found = f"is Java {version[1]}" if version else "does not run"
        raise SetupError(f"{path} {found}, and Spark needs 17 or later.", _INSTALL_JAVA)
    return path


def spark_home() -> Path:
    """The folder of the Spark that pyspark will start."""
    from pyspark.find_spark_home import _find_spark_home

    return Path(_find_spark_home())


def delta_jars() -> list[Path]:
    """Jars to add to the class path: none if Spark has them, else HEDONIC_JARS, else a cached download."""
    if named := os.environ.get("HEDONIC_JARS"):
        if not any(Path(named).glob("*delta-spark*.jar")):
            raise SetupError(
                "holds no delta-spark jar.", "Put Delta's jars there, or unset HEDONIC_JARS.", named
            )
        return sorted(Path(named).resolve().glob("*.jar"))
    if any((spark_home() / "jars").glob("*delta-spark*.jar")):
        return []
    return cached_jars(*_delta_coordinate(), keep=_OWN_JARS)


def cached_jars(group: str, artifact: str, version: str, keep: tuple[str, ...]) -> list[Path]:
    """A Maven artifact's jars whose names start with one of `keep`, downloaded on first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hedonic-spark")
    folder = cache / f"{artifact}-{version}"
    remedy = f"Put the jars of {group}:{artifact}:{version} in a folder, and set HEDONIC_JARS to it."
    if not folder.is_dir():
        try:
            cache.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=cache) as work:
                if not _download((group, artifact, version), Path(work)):
                    raise SetupError("Delta's jars could not be downloaded from Maven Central.", remedy)
                for jar in Path(work, "jars").iterdir():
                    if not jar.name.startswith(keep):
                        jar.unlink()
                Path(work, "jars").rename(folder)  # whole or not at all
        except OSError as error:
            if not folder.is_dir():
                raise SetupError(
                    f"cannot hold Delta's jars ({error.strerror}).", remedy, str(cache)
                ) from None
    return sorted(folder.glob("*.jar"))


def _delta_coordinate() -> tuple[str, str, str]:
    try:
        delta, spark = metadata.version("delta-spark"), metadata.version("pyspark")
    except metadata.PackageNotFoundError as error:
        raise SetupError(f"{error.name} is not installed.", "Install this package's `local` extra.") from None
    line = "" if delta.startswith("4.0.") else "_" + ".".join(spark.split(".")[:2])
    return "io.delta", f"delta-spark{line}_2.13", delta


def _download(coordinate: tuple[str, str, str], work: Path) -> bool:
    """Try the Ivy that Spark ships, then Maven, which knows the user's mirrors and proxies."""
    (work / "pom.xml").write_text(_POM.format(*coordinate))
    ivy = [java(), "-cp", os.pathsep.join(map(str, (spark_home() / "jars").glob("ivy-*.jar")))]
    ivy += ["org.apache.ivy.Main", "-cache", "ivy", "-dependency", *coordinate, "-confs", "runtime", "master"]
    commands = [[*ivy, "-retrieve", "jars/[artifact]-[revision].[ext]"]]
    if maven := shutil.which("mvn"):
        commands.append([maven, "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"])
    for command in commands:
        shutil.rmtree(work / "jars", ignore_errors=True)
        if subprocess.run(command, cwd=work, capture_output=True, check=False).returncode == 0:
            return True
    return False


if __name__ == "__main__":  # `make setup`
    try:
        java()
        delta_jars()
    except SetupError as error:
        raise SystemExit(f"error: {error}") from None
