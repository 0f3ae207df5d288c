# Databricks notebook source
# MAGIC %md
# MAGIC # hedonic-spark on Databricks
# MAGIC
# MAGIC **Who gains most from cleaner air?** This notebook runs a study on the attached compute, keeps its
# MAGIC tables in Unity Catalog, and answers from them with Spark.
# MAGIC
# MAGIC It needs runtime 17.3 or later (or serverless environment 5), a schema, and a volume in it. Add the
# MAGIC `hedonic-spark` wheel to the compute's libraries or the notebook's environment, without the `local`
# MAGIC extra. It has been run only on local Spark, with stand-ins for `dbutils` and `display`.

# COMMAND ----------

from pathlib import Path

from pyspark.sql import Window
from pyspark.sql import functions as F

import hedonic_spark as hs

dbutils.widgets.text("folder", "/Volumes/main/hedonic/files/demo", "Folder of study.toml")
dbutils.widgets.text("store", "main.hedonic", "Store (catalog.schema)")
folder, store = Path(dbutils.widgets.get("folder")), dbutils.widgets.get("store")

# COMMAND ----------

# MAGIC %md
# MAGIC Put your own `study.toml` and its files in the folder. If it has no study, a simulated market is
# MAGIC written there. The run uses this notebook's session, and does only what is out of date.

# COMMAND ----------

study, report = folder / "study.toml", folder / "report.html"
if not study.exists():
    hs.simulate_files(folder)
results = hs.run(study, store, report=report)

# COMMAND ----------

# MAGIC %md
# MAGIC Read the warnings before the estimates.

# COMMAND ----------

notes = results.to_spark("notes").where("severity != 'info'")
display(notes.select("severity", "region", "stage", "model", "message"))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Gains by exposure
# MAGIC
# MAGIC Tables of households stay on the cluster. Here each region's households are split into fifths by
# MAGIC the level that they live with, and only the means come back.

# COMMAND ----------

keys = ["region", "policy", "model"]
households = results.to_spark("household_welfare").where(F.col("welfare").isNotNull())
fifth = F.ntile(5).over(Window.partitionBy(*keys).orderBy("level", "household_id"))
gains = (
    households.withColumn("fifth", fifth)
    .groupBy("policy", "model", "fifth")
    .agg(F.mean("welfare").alias("gain"))
    .toPandas()
    .pivot(index="fifth", columns=["policy", "model"], values="gain")
    .sort_index(axis="columns")
)
for policy in gains.columns.unique("policy"):
    gains[policy].plot(
        marker="o",
        title=policy,
        xticks=gains.index,
        xlabel="Fifth of households, from the lowest level to the highest",
        ylabel="Mean gain (dollars a household a year)",
    )

# COMMAND ----------

# MAGIC %md
# MAGIC ## The answer
# MAGIC
# MAGIC In the simulated market, a proportional cut removes the most ozone where there is most. Yet under
# MAGIC `panel` and `likelihood` the households there gain least: they live there because they mind it least,
# MAGIC and the last days removed are worth little to them. `flat` and `rosen`, whose slopes are wrong, miss
# MAGIC this. The report has the rest.

# COMMAND ----------

displayHTML(report.read_text(encoding="utf-8"))
