"""The whole study: spark-submit jobs/run_study.py STUDY --store STORE"""

import sys

from hedonic_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
