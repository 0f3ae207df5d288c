"""One stage, and what it needs: spark-submit jobs/run_stage.py STAGE STUDY --store STORE"""

import sys

from hedonic_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", "--until", *sys.argv[1:]]))
